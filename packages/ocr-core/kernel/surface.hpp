// The one interface of every surface: system/surfaces/base.py. Real variables give the complex
// coefficients φ, and a receiver's channel is direct + cascade·φ*. There may be more or fewer
// variables than coefficients.
#pragma once

#include <functional>
#include <optional>
#include <stdexcept>

#include "algebra.hpp"

namespace OCR_NAMESPACE {

// A surface at one point.
struct Reflection {
  ComplexVector phases;  // φ.
  ComplexVector slopes;  // Whatever the surface keeps of dφ/d(variables), in its own layout.
};

// Threads share a surface, so it keeps nothing between calls.
class Surface {
 public:
  virtual ~Surface() = default;

  virtual Index coefficients() const = 0;
  virtual Index variables() const = 0;

  // ‖φ‖², if the surface is lossless, so that it is the same at every point.
  virtual std::optional<Index> squared_norm() const { return std::nullopt; }

  virtual void reflect(const double* variables, Reflection& result) const = 0;

  // From a function's gradient in φ to its gradient in the variables.
  virtual void backprop(const Reflection& at, const Complex* grad_phases,
                        double* grad_variables) const = 0;

  // A positive estimate of the diagonal of its Hessian in the variables, from that gradient.
  virtual void curvatures(const Reflection& at, const ComplexVector& grad_phases,
                          double* diagonal) const = 0;

  // The variables after a step. A surface whose variables are not free makes them valid again.
  virtual void move(const double* from, const double* step, double* to) const {
    std::transform(from, from + variables(), step, to, std::plus<>());
  }

  // The φ that maximises Re(gradientᴴφ), and its variables unless they are null. A surface may
  // leave this out, and its starts are then made in NumPy.
  virtual void align(const ComplexVector& /*gradient*/, ComplexVector& /*phases*/,
                     double* /*variables*/) const {
    throw std::invalid_argument("the kernel makes no starts for this surface");
  }
};

// Add a fifth of their mean to `gradients`, so that a tiny curvature does not cause a huge step.
inline void regularise(double* gradients, Index size) {
  Eigen::Map<Vector> all(gradients, size);
  all.array() += all.sum() * 0.2 / static_cast<double>(std::max<Index>(size, 1)) + 1e-12;
}

}  // namespace OCR_NAMESPACE
