// Limited-memory BFGS in compact form: search/lbfgs.py.
//
// The columns of S and Y are the latest steps s and changes y of the gradient, in a ring. R is the
// triangle of s_iᵀy_j with i no later than j, and D its diagonal. Grown from H₀, the inverse
// Hessian takes g to
//
//   r + S·R⁻ᵀ(Dα − Yᵀr),    with  α = R⁻¹Sᵀg,  the remainder q = g − Yα,  and  r = H₀⁻¹q.
//
// So gᵀH⁻¹g′ = qᵀH₀⁻¹q′ + αᵀDα′.
#pragma once

#include "frame.hpp"
#include "tall.hpp"

namespace OCR_NAMESPACE {

class Lbfgs {
 public:
  static constexpr Index kLength = 30;

  explicit Lbfgs(Index size)
      : size_(size),
        steps_(padded(size), kLength),
        changes_(padded(size), kLength),
        inverse_(Matrix::Zero(padded(kLength), kLength)),
        first_(Matrix::Zero(padded(kLength), 1)),
        curvatures_(kLength),
        second_(padded(kLength)) {}

  Index used() const { return std::min(stored_, kLength); }
  auto curvatures() const { return curvatures_.head(used()); }

  // Dropping the oldest pair deletes its row of R⁻¹, and a new pair adds a column.
  void add(const Vector& step, const Vector& change, double curvature) {
    const Index slot = stored_++ % kLength;
    steps_.col(slot).tail<4>().setZero();
    changes_.col(slot).tail<4>().setZero();
    steps_.col(slot).head(size_) = step;
    changes_.col(slot).head(size_) = change;
    curvatures_[slot] = curvature;
    inverse_.row(slot).setZero();
    coefficients(columns(changes_, changes_.rows(), slot, 1), columns(second_, used()));
    second_[slot] = -1;
    inverse_.col(slot).head(used()) = second_.head(used()) / -curvature;
  }

  // Carry the pairs to the next point's frame: steps by the transport, and gradients by the adjoint
  // of the transport back.
  void transport(Transport& onward, Transport& back, Index size) {
    for (Index slot = 0; slot < used(); ++slot) {
      onward.apply(steps_.col(slot).head(size_), size, false);
      back.apply(changes_.col(slot).head(size_), size, true);
    }
  }

  // α = R⁻¹Sᵀg, for each of the gradients.
  void coefficients(const Columns& gradients, const Columns& alphas) {
    if (first_.cols() < gradients.count) first_.setZero(padded(kLength), gradients.count);
    const Columns projected = columns(first_, used(), 0, gradients.count);
    project(in_use(steps_), gradients, projected);
    for (Index n = 0; n < alphas.count; ++n) std::fill_n(alphas[n], alphas.rows, 0);
    add_columns(columns(inverse_, used(), 0, used()), 1, projected, alphas);
  }

  // Each g becomes q = g − Yα.
  void reduce(const Columns& alphas, const Columns& gradients) {
    add_columns(in_use(changes_), -1, alphas, gradients);
  }

  // r, which is padded, becomes H⁻¹g.
  void finish(const Vector& alpha, Vector& solved) {
    const Columns first = columns(first_, used(), 0, 1);
    const Columns whole = columns(solved, solved.size());
    project(in_use(changes_), whole, first);
    for (Index k = 0; k < used(); ++k) first_(k, 0) = curvatures_[k] * alpha[k] - first_(k, 0);
    project(columns(inverse_, used(), 0, used()), first, columns(second_, used()));
    add_columns(in_use(steps_), 1, columns(second_, used()), whole);
  }

 private:
  Index size_;
  Matrix steps_, changes_, inverse_, first_;
  Vector curvatures_, second_;
  Index stored_ = 0;

  Columns in_use(Matrix& matrix) const { return columns(matrix, matrix.rows(), 0, used()); }
};

}  // namespace OCR_NAMESPACE
