// The Bernstein-type inequality: rules/bernstein.py.
#pragma once

#include "gaussian_rule.hpp"

namespace OCR_NAMESPACE {

class Bernstein : public GaussianRule {
 protected:
  // tr A + √(2ℓ)·√(‖A‖_F² + 2‖u‖²) + ℓ·max(λ_max(A), 0), with ℓ = −ln ρ.
  double rise(const Question& asked, double deviation, ComplexMatrix& by_form) override {
    const auto& [values, linear, axes] = asked.diagonal;
    const Index last = values.size() - 1;
    const double rarity = -std::log(asked.outage);
    const double slope = std::sqrt(2 * rarity) / deviation;
    const double top = values[last];
    const double top_weight = top > 0 ? rarity : 0;
    for (Index i = 0; i <= last; ++i) {
      const double extra = slope * values[i] + (i == last ? top_weight : 0);
      add_outer(by_form, extra, &axes(0, i), &axes(0, i));
      add_scaled(shift_.data(), slope * linear[i], &axes(0, i), shift_.size());
    }
    if (asked.varies) {
      add_matrix(inner_, slope, asked.spread.covariance);
      add_outer(inner_, slope, asked.mean, asked.mean);
      if (top > 0) add_outer(inner_, rarity / top, &axes(0, last), &axes(0, last));
    }
    return values.sum() + slope * square(deviation) + top_weight * top;
  }
};

}  // namespace OCR_NAMESPACE
