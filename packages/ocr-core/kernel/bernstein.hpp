// The Bernstein-type inequality: rules/bernstein.py.
#pragma once

#include "gaussian_rule.hpp"

namespace OCR_NAMESPACE {

class Bernstein : public GaussianRule {
 protected:
  // tr A + √(2ℓ)·√(‖A‖_F² + 2‖u‖²) + ℓ·max(λ_max(A), 0), with ℓ = −ln ρ.
  double above_centre(const RuleInput& input, double deviation, ComplexMatrix& grad_form) override {
    const auto& [values, linear, axes] = input.diagonal;
    const Index last = values.size() - 1;
    const double minus_log_outage = -std::log(input.outage);
    const double slope = std::sqrt(2 * minus_log_outage) / deviation;
    const double top = values[last];
    const double top_weight = top > 0 ? minus_log_outage : 0;
    for (Index i = 0; i <= last; ++i) {
      const double extra = slope * values[i] + (i == last ? top_weight : 0);
      add_outer(grad_form, extra, &axes(0, i), &axes(0, i));
      add_scaled(shift_.data(), slope * linear[i], &axes(0, i), shift_.size());
    }
    if (input.varies) {
      add_matrix(inner_, slope, input.error.covariance);
      add_outer(inner_, slope, input.mean, input.mean);
      if (top > 0) add_outer(inner_, minus_log_outage / top, &axes(0, last), &axes(0, last));
    }
    return values.sum() + slope * square(deviation) + top_weight * top;
  }
};

}  // namespace OCR_NAMESPACE
