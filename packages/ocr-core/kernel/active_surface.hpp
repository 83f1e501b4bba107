// Elements that amplify, and the limit on what they put out: system/surfaces/active.py. The noise
// that they add is the model's `amplified_noise`.
#pragma once

#include "power_constraint.hpp"
#include "surface.hpp"

namespace OCR_NAMESPACE {

// φ_m = largest·sin(α_m)·exp(jθ_m). The variables are the θ and then the α. A reflection's `slopes`
// hold the exp(jθ), and then for each element its gain as a real part and the gain's slope in α as
// an imaginary part.
class ActiveSurface : public Surface {
 public:
  // A start gives all elements the same gain, which is chosen from these data. Matrices have a
  // column per Bob, except the cascades, which have one per Bob and antenna.
  struct Bobs {
    ComplexMatrix direct, cascades;
    Matrix amplified_noise;
    ComplexMatrix gram;  // GᴴG, over the limit on the surface's output power.
    double noise;        // σ_v², over that limit too.
    double sinr;         // 0 under a budget.
    double initial_output;
    std::vector<double> tried_gains;
  };

  ActiveSurface(double largest, Bobs bobs)
      : elements_(bobs.amplified_noise.rows()), largest_(largest), bobs_(std::move(bobs)) {}

  Index coefficients() const override { return elements_; }
  Index variables() const override { return 2 * elements_; }

  void reflect(const double* angles, Reflection& result) const override {
    result.phases.resize(elements_);
    result.slopes.resize(2 * elements_);
    for (Index m = 0; m < elements_; ++m) {
      const Complex rise = largest_ * turn_by(angles[elements_ + m]);
      result.slopes[m] = turn_by(angles[m]);
      result.slopes[elements_ + m] = {rise.imag(), rise.real()};
      result.phases[m] = rise.imag() * result.slopes[m];
    }
  }

  // With t = grad_phases·exp(−jθ), the slopes are gain·Im t in θ, and largest·cos α·Re t in α.
  void backprop(const Reflection& at, const Complex* grad_phases,
                double* grad_angles) const override {
    for (Index m = 0; m < elements_; ++m) {
      const Complex turned = grad_phases[m] * std::conj(at.slopes[m]);
      grad_angles[m] = turned.imag() * at.slopes[elements_ + m].real();
      grad_angles[elements_ + m] = turned.real() * at.slopes[elements_ + m].imag();
    }
  }

  // For a gain a, with p = |grad_lagrangian| + 2a·(the Bobs' mean of amplified_noise/noise_power):
  // p·a in θ, and p·(a + (largest² − a²)/a) in α.
  void curvatures(const Reflection& at, const ComplexVector& grad_lagrangian,
                  double* diagonal) const override {
    double* in_angle = diagonal;
    double* in_gain = diagonal + elements_;
    const auto gain = [&](Index m) { return std::abs(at.slopes[elements_ + m].real()); };
    for (Index m = 0; m < elements_; ++m) {
      in_gain[m] = std::sqrt(power_of(grad_lagrangian[m]));
      in_angle[m] = gain(m);
    }
    for (Index bob = 0; bob < bobs_.amplified_noise.cols(); ++bob) {
      double noise_power = 1;
      for (Index m = 0; m < elements_; ++m)
        noise_power += bobs_.amplified_noise(m, bob) * square(gain(m));
      const double share = 2 / (noise_power * static_cast<double>(bobs_.amplified_noise.cols()));
      for (Index m = 0; m < elements_; ++m)
        in_gain[m] += share * gain(m) * bobs_.amplified_noise(m, bob);
    }
    regularise(in_gain, elements_);
    regularise(in_angle, elements_);
    for (Index m = 0; m < elements_; ++m) {
      const double regular_gain = in_angle[m];
      in_angle[m] = in_gain[m] * gain(m);
      in_gain[m] *= gain(m) + (square(largest_) - square(gain(m))) / regular_gain;
    }
    regularise(in_angle, elements_);
  }

  void align(const ComplexVector& gradient, ComplexVector& phases, double* angles) const override {
    for (Index m = 0; m < elements_; ++m) phases[m] = unit_of(gradient[m]);
    const double gain = best_gain(phases);
    for (Index m = 0; m < elements_; ++m) phases[m] *= gain;
    if (angles == nullptr) return;
    for (Index m = 0; m < elements_; ++m) angles[m] = std::arg(gradient[m]);
    std::fill_n(angles + elements_, elements_, std::asin(gain / largest_));
  }

 private:
  Index elements_;
  double largest_;
  Bobs bobs_;

  // The gain that suits the Bobs alone, under maximum-ratio beams: that with the least mean of
  // ln(noise_power/‖μ‖²), plus 3·ln(output/initial_output) where that is positive.
  double best_gain(const ComplexVector& turns) const {
    const Index side = bobs_.direct.rows();
    const auto count = static_cast<double>(bobs_.direct.cols());
    ComplexMatrix reflected = ComplexMatrix::Zero(side, bobs_.direct.cols());
    add_dots(reflected.data(), turns.data(), bobs_.cascades.data(), elements_, reflected.size());
    ComplexVector mean(side);
    double best = 0;
    double least = kInfinity;
    for (const double gain : bobs_.tried_gains) {
      double cost = 0;
      double needs = 0;
      double incident = 0;
      for (Index bob = 0; bob < reflected.cols(); ++bob) {
        std::copy_n(&bobs_.direct(0, bob), side, mean.data());
        add_scaled(mean.data(), gain, &reflected(0, bob), side);
        const double strength = mean.squaredNorm() + 1e-100;
        const double need = (1 + square(gain) * bobs_.amplified_noise.col(bob).sum()) / strength;
        needs += need;
        cost += std::log(need) / count;
        incident += along(bobs_.gram, mean.data()) / (strength * count);
      }
      const double power = bobs_.sinr != 0 ? bobs_.sinr * needs : 1;
      const double output =
          square(gain) * (power * incident + bobs_.noise * static_cast<double>(elements_));
      if (output > bobs_.initial_output) cost += 3 * std::log(output / bobs_.initial_output);
      if (!(cost < least)) continue;
      least = cost;
      best = gain;
    }
    return best;
  }
};

// Σ |φ_m|²·(g_m·X·g_mᴴ + σ_v²), over P_s.
class SurfaceOutput : public PowerConstraint {
 public:
  // Column m of `incident` is g_mᴴ.
  SurfaceOutput(ComplexMatrix incident, double noise)
      : incident_(std::move(incident)), noise_(noise) {}

  double at(const ComplexVector& phases, const ComplexMatrix& vectors, ComplexMatrix& matrix,
            Complex* grad_phases) const override {
    const Index side = incident_.rows();
    matrix.setZero(side, side);
    double output = 0;
    for (Index m = 0; m < incident_.cols(); ++m) {
      const Complex* channel = &incident_(0, m);
      double arriving = noise_;
      for (Index c = 0; c < vectors.cols(); ++c)
        arriving += power_of(dot(channel, &vectors(0, c), side));
      add_outer(matrix, power_of(phases[m]), channel, channel);
      output += power_of(phases[m]) * arriving;
      grad_phases[m] += 2 * arriving * phases[m];
    }
    return output;
  }

 private:
  ComplexMatrix incident_;
  double noise_;
};

}  // namespace OCR_NAMESPACE
