// Power limits that do not depend on any uncertain channel: tr(A·X) + c ≤ 1, for X = ΣW + Z.
// See system/power_constraints.py.
#pragma once

#include "algebra.hpp"

namespace OCR_NAMESPACE {

// Threads share a constraint, so it keeps nothing between calls.
class PowerConstraint {
 public:
  virtual ~PowerConstraint() = default;

  // Returns tr(A·X) + c, for X = Σ vvᴴ over the columns of `vectors`. Sets `matrix` to A, and adds
  // the gradient in φ to `grad_phases`.
  virtual double at(const ComplexVector& phases, const ComplexMatrix& vectors,
                    ComplexMatrix& matrix, Complex* grad_phases) const = 0;
};

// A and c do not depend on φ, as for an antenna's limit.
class FixedPowerConstraint : public PowerConstraint {
 public:
  FixedPowerConstraint(ComplexMatrix matrix, double offset)
      : matrix_(std::move(matrix)), offset_(offset) {}

  double at(const ComplexVector& /*phases*/, const ComplexMatrix& vectors, ComplexMatrix& matrix,
            Complex* /*grad_phases*/) const override {
    matrix = matrix_;
    double value = offset_;
    for (Index c = 0; c < vectors.cols(); ++c) value += along(matrix_, &vectors(0, c));
    return value;
  }

 private:
  ComplexMatrix matrix_;
  double offset_;
};

}  // namespace OCR_NAMESPACE
