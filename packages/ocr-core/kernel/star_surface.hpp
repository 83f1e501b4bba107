// Each element splits its energy, |φʳ_m|² + |φᵗ_m|² = 1: system/surfaces/star.py. The coefficients
// are φʳ and then φᵗ.
#pragma once

#include "surface.hpp"

namespace OCR_NAMESPACE {

// The variables are the real and imaginary parts of an x_m in ℂ², and φ_m = x_m/‖x_m‖. A
// reflection's `slopes` are the 1/‖x_m‖.
class StarSurface : public Surface {
 public:
  explicit StarSurface(Index elements) : elements_(elements) {}

  Index coefficients() const override { return 2 * elements_; }
  Index variables() const override { return 4 * elements_; }

  void reflect(const double* variables, Reflection& result) const override {
    const auto* x = reinterpret_cast<const Complex*>(variables);
    result.phases.resize(2 * elements_);
    result.slopes.resize(elements_);
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      const double inverse = 1 / length(x[r], x[t]);
      result.phases[r] = inverse * x[r];
      result.phases[t] = inverse * x[t];
      result.slopes[r] = inverse;
    }
  }

  // (g − Re(φᴴg)·φ)/‖x‖, element by element.
  void backprop(const Reflection& at, const Complex* g, double* grad_variables) const override {
    auto* grad_x = reinterpret_cast<Complex*>(grad_variables);
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      const double radial = real_dot(at.phases[r], g[r]) + real_dot(at.phases[t], g[t]);
      grad_x[r] = (g[r] - radial * at.phases[r]) * at.slopes[r].real();
      grad_x[t] = (g[t] - radial * at.phases[t]) * at.slopes[r].real();
    }
  }

  // ‖g_m‖/‖x_m‖² for the Lagrangian's gradient g, for all four of an element's variables.
  void curvatures(const Reflection& at, const ComplexVector& grad_lagrangian,
                  double* diagonal) const override {
    double* second_half = diagonal + 2 * elements_;
    for (Index m = 0; m < elements_; ++m)
      second_half[m] = length(grad_lagrangian[m], grad_lagrangian[elements_ + m]);
    regularise(second_half, elements_);
    for (Index m = 0; m < elements_; ++m)
      diagonal[2 * m] = diagonal[2 * m + 1] = second_half[m] * square(at.slopes[m].real());
    std::copy_n(diagonal, 2 * elements_, second_half);
  }

  // φ_m = g_m/‖g_m‖.
  void align(const ComplexVector& gradient, ComplexVector& phases,
             double* variables) const override {
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      const Complex front = gradient[r] + 1e-100;
      const Complex back = gradient[t] + 1e-100;
      phases[r] = front / length(front, back);
      phases[t] = back / length(front, back);
    }
    if (variables != nullptr)
      std::copy_n(phases.data(), 2 * elements_, reinterpret_cast<Complex*>(variables));
  }

 private:
  Index elements_;

  static double length(Complex r, Complex t) { return std::sqrt(power_of(r) + power_of(t)); }
};

// Re(φʳ*·φᵗ) = 0 too, so φʳ ± φᵗ both have modulus 1. Their angles are the variables, and they
// themselves are a reflection's `slopes`.
class CoupledStarSurface : public Surface {
 public:
  explicit CoupledStarSurface(Index elements) : elements_(elements) {}

  Index coefficients() const override { return 2 * elements_; }
  Index variables() const override { return 2 * elements_; }

  void reflect(const double* angles, Reflection& result) const override {
    result.phases.resize(2 * elements_);
    result.slopes.resize(2 * elements_);
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      const Complex sum = result.slopes[r] = turn_by(angles[r]);
      const Complex difference = result.slopes[t] = turn_by(angles[t]);
      result.phases[r] = (sum + difference) / 2.0;
      result.phases[t] = (sum - difference) / 2.0;
    }
  }

  // Im((gʳ ± gᵗ)·(φʳ ± φᵗ)*)/2.
  void backprop(const Reflection& at, const Complex* g, double* grad_angles) const override {
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      grad_angles[r] = ((g[r] + g[t]) * std::conj(at.slopes[r])).imag() / 2;
      grad_angles[t] = ((g[r] - g[t]) * std::conj(at.slopes[t])).imag() / 2;
    }
  }

  // |gʳ ± gᵗ|/2, for the Lagrangian's gradient g.
  void curvatures(const Reflection& /*at*/, const ComplexVector& grad_lagrangian,
                  double* diagonal) const override {
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      diagonal[r] = std::sqrt(power_of(grad_lagrangian[r] + grad_lagrangian[t])) / 2;
      diagonal[t] = std::sqrt(power_of(grad_lagrangian[r] - grad_lagrangian[t])) / 2;
    }
    regularise(diagonal, 2 * elements_);
  }

  // The angles of gʳ ± gᵗ.
  void align(const ComplexVector& gradient, ComplexVector& phases, double* angles) const override {
    for (Index r = 0, t = elements_; r < elements_; ++r, ++t) {
      const Complex sum = unit_of(gradient[r] + gradient[t]);
      const Complex difference = unit_of(gradient[r] - gradient[t]);
      phases[r] = (sum + difference) / 2.0;
      phases[t] = (sum - difference) / 2.0;
      if (angles == nullptr) continue;
      angles[r] = std::arg(sum);
      angles[t] = std::arg(difference);
    }
  }

 private:
  Index elements_;
};

}  // namespace OCR_NAMESPACE
