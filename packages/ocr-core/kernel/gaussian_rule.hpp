// What rules/bernstein.py and rules/exact.py have in common. Their gradients all have the shape
//
//   grad_form = C + μμᴴ + shift·μᴴ + μ·shiftᴴ + (a term of the rule's own),
//   grad_mean = 2Q(μ + shift),    grad_covariance = Q + Q·inner·Q.
#pragma once

#include "rule.hpp"

namespace OCR_NAMESPACE {

class GaussianRule : public Rule {
 public:
  void bound(const RuleInput& input, QuantileBound& result) final {
    const Index side = input.error.covariance.rows();
    const double deviation =
        std::sqrt(input.diagonal.values.squaredNorm() + 2 * input.diagonal.linear.squaredNorm());
    result.grad_form = input.error.covariance;
    shift_.setZero(side);
    if (input.varies) inner_.setZero(side, side);
    const bool regular = deviation > 0 && deviation < kInfinity;
    result.value =
        input.centre + (regular ? above_centre(input, deviation, result.grad_form) : deviation);

    add_outer(result.grad_form, 1, input.mean, shift_.data());
    add_scaled(shift_.data(), 1, input.mean, side);
    add_outer(result.grad_form, 1, shift_.data(), input.mean);
    input.form.apply(shift_.data(), result.grad_mean);
    result.grad_mean *= 2;
    if (!input.varies) return;
    result.grad_covariance.setZero(side, side);
    input.form.add_to(result.grad_covariance);
    product_.noalias() = result.grad_covariance.lazyProduct(inner_);
    inner_.noalias() = product_.lazyProduct(result.grad_covariance);
    result.grad_covariance += inner_;
  }

 protected:
  ComplexVector shift_;
  ComplexMatrix inner_;

  // The quantile bound minus μᴴQμ, for hᴴQh of this standard deviation. It adds its own term to
  // `grad_form`, and sets `shift_`, and `inner_` if C depends on φ. Both start at 0.
  virtual double above_centre(const RuleInput& input, double deviation,
                              ComplexMatrix& grad_form) = 0;

 private:
  ComplexMatrix product_;
};

}  // namespace OCR_NAMESPACE
