// The largest hᴴQh over bounded errors, a trust-region problem: rules/worst_case.py.
#pragma once

#include "rule.hpp"

namespace OCR_NAMESPACE {

class WorstCase : public Rule {
 public:
  explicit WorstCase(double rounding) : rounding_(rounding) {}

  // The least μᴴQμ + λ + Σ |b_i|²/(λ − a_i) over λ ≥ max(a_max, 0), for the values a and the linear
  // terms b. (rounding·a_max)² is added to the top |b|², to round the kink where that vanishes.
  void bound(const RuleInput& input, QuantileBound& result) override {
    const auto& [values, linear, axes] = input.diagonal;
    const Index side = axes.rows();
    const Index last = values.size() - 1;
    const double top = std::max(values[last], 0.0);
    strengths_ = linear.cwiseAbs2();
    strengths_[last] += square(rounding_ * top);
    gaps_ = top - values.array();
    const double shift = least_shift();
    const double multiplier = top + shift;

    // The worst channel gives the gradients, and the rounding adds a term along the top axis.
    result.value = input.centre + multiplier;
    worst_ = VectorView(input.mean, side);
    for (Index i = 0; i <= last; ++i) {
      result.value += strengths_[i] * resolvent(shift, i);
      add_scaled(worst_.data(), linear[i] * resolvent(shift, i), &axes(0, i), side);
    }
    const double ratio = rounding_ * top * resolvent(shift, last);
    const double peak = ratio * (ratio + 2 * rounding_);
    result.grad_form.setZero(side, side);
    add_outer(result.grad_form, 1, worst_.data(), worst_.data());
    add_outer(result.grad_form, peak, &axes(0, last), &axes(0, last));
    input.form.apply(worst_.data(), result.grad_mean);
    result.grad_mean *= 2;
    if (!input.varies) return;

    // grad_covariance = Q·(worst·worstᴴ/λ + peak·axis·axisᴴ/a_max)·Q.
    result.grad_covariance.setZero(side, side);
    if (!(multiplier > 0)) return;
    add_outer(result.grad_covariance, 0.25 / std::max(multiplier, kTiny), result.grad_mean.data(),
              result.grad_mean.data());
    input.form.apply(&axes(0, last), turned_);
    add_outer(result.grad_covariance, peak / std::max(top, kTiny), turned_.data(), turned_.data());
  }

 private:
  static constexpr double kTiny = 1e-150;

  double rounding_;
  Vector strengths_, gaps_;
  ComplexVector worst_, turned_;

  double resolvent(double shift, Index i) const { return 1 / std::max(shift + gaps_[i], kTiny); }

  // The s = λ − max(a_max, 0) ≥ 0 with ‖v‖² = Σ strengths/(s + gaps)² = 1, or 0 if ‖v‖ is less.
  // 1/‖v‖ is concave in s, so Newton's method climbs to it from below.
  double least_shift() const {
    double shift = 0;
    for (Index i = 0; i < gaps_.size(); ++i)
      shift = std::max(shift, std::sqrt(strengths_[i]) - gaps_[i]);
    for (int iteration = 0; iteration < 40; ++iteration) {
      double length = 0;
      double slope = 0;
      for (Index i = 0; i < gaps_.size(); ++i) {
        const double inverse = resolvent(shift, i);
        const double term = strengths_[i] * square(inverse);
        length += term;
        slope += term * inverse;
      }
      if (!(length > 1 + 1e-9)) break;
      shift += (std::sqrt(length) - 1) * length / slope;
    }
    return shift;
  }
};

}  // namespace OCR_NAMESPACE
