// An angle θ for each element, and φ = a(θ)·exp(jθ): system/surfaces/passive.py.
#pragma once

#include "surface.hpp"

namespace OCR_NAMESPACE {

class PassiveSurface : public Surface {
 public:
  PassiveSurface(Index elements, double min_amplitude)
      : elements_(elements), min_amplitude_(min_amplitude) {}

  Index coefficients() const override { return elements_; }
  Index variables() const override { return elements_; }
  std::optional<Index> squared_norm() const override {
    return lossless() ? std::optional(elements_) : std::nullopt;
  }

  void reflect(const double* angles, Reflection& result) const override {
    result.phases.resize(elements_);
    result.slopes.resize(elements_);
    for (Index m = 0; m < elements_; ++m) result.phases[m] = turn_by(angles[m]);
    for (Index m = 0; m < elements_; ++m) {
      result.slopes[m] = {-result.phases[m].imag(), result.phases[m].real()};
      if (!lossless()) dampen(angles[m], result.phases[m], result.slopes[m]);
    }
  }

  // The slope in θ is Re(grad_phases·conj(dφ/dθ)).
  void backprop(const Reflection& at, const Complex* grad_phases,
                double* grad_angles) const override {
    for (Index m = 0; m < elements_; ++m)
      grad_angles[m] = (grad_phases[m] * std::conj(at.slopes[m])).real();
  }

  // At its best θ_m the curvature is |grad_phases_m|.
  void curvatures(const Reflection& /*at*/, const ComplexVector& grad_phases,
                  double* diagonal) const override {
    for (Index m = 0; m < elements_; ++m) diagonal[m] = std::sqrt(power_of(grad_phases[m]));
    regularise(diagonal, elements_);
  }

  void align(const ComplexVector& gradient, ComplexVector& phases, double* angles) const override {
    if (!lossless()) return try_angles(gradient, phases, angles);
    for (Index m = 0; m < elements_; ++m) {
      phases[m] = unit_of(gradient[m]);
      if (angles != nullptr) angles[m] = std::arg(gradient[m]);
    }
  }

 private:
  Index elements_;
  double min_amplitude_;

  bool lossless() const { return min_amplitude_ == 1; }

  // a(θ) = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min, and dφ/dθ = a′(θ)·exp(jθ) + jφ.
  // They come in as those of an ideal element.
  void dampen(double angle, Complex& reflection, Complex& slope) const {
    const double rise = (std::sin(angle - 0.43 * kPi) + 1) / 2;
    const double scaled = (1 - min_amplitude_) * std::pow(rise, 0.6);
    const double amplitude = scaled * rise + min_amplitude_;
    slope = 0.8 * scaled * std::cos(angle - 0.43 * kPi) * reflection + amplitude * slope;
    reflection *= amplitude;
  }

  // The best of 32 angles, for lossy elements.
  void try_angles(const ComplexVector& gradient, ComplexVector& phases, double* angles) const {
    Vector highest = Vector::Constant(elements_, -kInfinity);
    for (int tried = -16; tried < 16; ++tried) {
      Complex reflection = turn_by(tried * kPi / 16);
      Complex slope;
      dampen(tried * kPi / 16, reflection, slope);
      for (Index m = 0; m < elements_; ++m) {
        const double gain = (gradient[m] * std::conj(reflection)).real();
        if (!(gain > highest[m])) continue;
        highest[m] = gain;
        phases[m] = reflection;
        if (angles != nullptr) angles[m] = tried * kPi / 16;
      }
    }
  }
};

}  // namespace OCR_NAMESPACE
