// What the rules for Gaussian errors share. Their gradients all have the shape
//
//   by_form = C + μμᴴ + shift·μᴴ + μ·shiftᴴ + (a term of the rule's own),
//   by_mean = 2Q(μ + shift),    by_covariance = Q + Q·inner·Q.
#pragma once

#include "rule.hpp"

namespace OCR_NAMESPACE {

class GaussianRule : public Rule {
 public:
  void level(const Question& asked, Level& result) final {
    const Index side = asked.spread.covariance.rows();
    const double deviation =
        std::sqrt(asked.diagonal.values.squaredNorm() + 2 * asked.diagonal.linear.squaredNorm());
    result.by_form = asked.spread.covariance;
    shift_.setZero(side);
    if (asked.varies) inner_.setZero(side, side);
    const bool regular = deviation > 0 && deviation < kInfinity;
    result.value = asked.centre + (regular ? rise(asked, deviation, result.by_form) : deviation);

    add_outer(result.by_form, 1, asked.mean, shift_.data());
    add_scaled(shift_.data(), 1, asked.mean, side);
    add_outer(result.by_form, 1, shift_.data(), asked.mean);
    asked.form.apply(shift_.data(), result.by_mean);
    result.by_mean *= 2;
    if (!asked.varies) return;
    result.by_covariance.setZero(side, side);
    asked.form.add_to(result.by_covariance);
    product_.noalias() = result.by_covariance.lazyProduct(inner_);
    inner_.noalias() = product_.lazyProduct(result.by_covariance);
    result.by_covariance += inner_;
  }

 protected:
  ComplexVector shift_;
  ComplexMatrix inner_;

  // The level less μᴴQμ, for hᴴQh of this standard deviation. It adds its own term to `by_form`,
  // and sets `shift_`, and `inner_` if the spread varies. Both start at 0.
  virtual double rise(const Question& asked, double deviation, ComplexMatrix& by_form) = 0;

 private:
  ComplexMatrix product_;
};

}  // namespace OCR_NAMESPACE
