// The exact quantile of hᴴQh: rules/exact.py.
#pragma once

#include "contour.hpp"
#include "gaussian_rule.hpp"

namespace OCR_NAMESPACE {

class Exact : public GaussianRule {
 protected:
  // The gradient in Q is E[hhᴴ] given that hᴴQh is at the quantile: tilted moments on the contour.
  double above_centre(const RuleInput& input, double deviation, ComplexMatrix& grad_form) override {
    if (!(input.outage < 1)) return -kInfinity;
    linear_ = input.diagonal.linear / deviation;
    contour_.a = input.diagonal.values / deviation;
    contour_.b2 = linear_.cwiseAbs2();
    const double quantile = contour_.quantile(input.outage);
    if (input.varies) {
      const double total = add_moments(input.diagonal.axes, inner_, true);
      add_matrix(inner_, total, input.error.covariance);
      add_outer(inner_, total, input.mean, input.mean);
      add_outer(inner_, 1, shift_.data(), input.mean);
      add_outer(inner_, 1, input.mean, shift_.data());
      inner_ /= deviation;
    }
    add_moments(input.diagonal.axes, grad_form, false);
    return deviation * quantile;
  }

 private:
  Contour contour_;
  ComplexVector linear_, drift_, sum_;
  Vector means_, diagonal_;
  Matrix pairs_;

  // Average over the contour, by its density, times s if `times_node`. Sets `shift_` to the mean of
  // h − μ, adds that of (h − μ)(h − μ)ᴴ − C to `second`, and returns the mean of 1.
  double add_moments(const ComplexMatrix& axes, ComplexMatrix& second, bool times_node) {
    const Index rank = axes.cols();
    double mass = 0;
    double total = 0;
    means_.setZero(rank);
    diagonal_.setZero(rank);
    pairs_.setZero(rank, rank);
    drift_.resize(rank);
    for (size_t n = 0; n < contour_.nodes.size(); ++n) {
      const Complex s = contour_.nodes[n];
      const Complex weight = times_node ? contour_.weights[n] * s : contour_.weights[n];
      const Complex* resolvents = &contour_.resolvents[n * rank];
      mass += contour_.weights[n].real();
      total += weight.real();
      for (Index i = 0; i < rank; ++i) {
        drift_[i] = s * resolvents[i];
        const Complex weighted = weight * drift_[i];
        means_[i] += weighted.real();
        diagonal_[i] += (weight * resolvents[i]).real();
        for (Index k = 0; k <= i; ++k) pairs_(k, i) += (weighted * drift_[k]).real();
      }
    }
    const Index side = shift_.size();
    shift_.setZero();
    for (Index i = 0; i < rank; ++i) {
      add_scaled(shift_.data(), means_[i] / mass * linear_[i], &axes(0, i), side);
      sum_ = (diagonal_[i] - total) * axes.col(i);
      for (Index k = 0; k < rank; ++k) {
        const double pair = pairs_(std::min(k, i), std::max(k, i));
        add_scaled(sum_.data(), pair * linear_[k] * std::conj(linear_[i]), &axes(0, k), side);
      }
      add_outer(second, 1 / mass, sum_.data(), &axes(0, i));
    }
    return total / mass;
  }
};

}  // namespace OCR_NAMESPACE
