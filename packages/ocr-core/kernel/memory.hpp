// Limited-memory BFGS in compact form: search/memory.py.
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

namespace OCR_NAMESPACE {

class Memory {
 public:
  static constexpr Index kLength = 30;

  explicit Memory(Index size)
      : steps_(size, kLength),
        changes_(size, kLength),
        inverse_(Matrix::Zero(kLength, kLength)),
        curvatures_(kLength),
        first_(kLength),
        second_(kLength) {}

  Index used() const { return std::min(stored_, kLength); }
  auto curvatures() const { return curvatures_.head(used()); }

  // Dropping the oldest pair deletes its row of R⁻¹, and a new pair adds a column.
  void add(const Vector& step, const Vector& change, double curvature) {
    const Index slot = stored_++ % kLength;
    steps_.col(slot) = step;
    changes_.col(slot) = change;
    curvatures_[slot] = curvature;
    inverse_.row(slot).setZero();
    coefficients(change.data(), second_.data());
    second_[slot] = -1;
    inverse_.col(slot).head(used()) = second_.head(used()) / -curvature;
  }

  // To the next frame. Steps move as vectors do, and gradients contrariwise.
  void carry(Carrier& onward, Carrier& back, Index size) {
    for (Index slot = 0; slot < used(); ++slot) {
      onward.apply(steps_.col(slot), size, false);
      back.apply(changes_.col(slot), size, true);
    }
  }

  // α = R⁻¹Sᵀg.
  void coefficients(const double* gradient, double* alpha) {
    project(steps_, steps_.rows(), gradient, first_.data());
    std::fill_n(alpha, used(), 0);
    add_columns(inverse_, used(), 1, first_.data(), alpha);
  }

  // g becomes q = g − Yα.
  void reduce(const double* alpha, double* gradient) const {
    add_columns(changes_, changes_.rows(), -1, alpha, gradient);
  }

  // r becomes H⁻¹g.
  void finish(const Vector& alpha, Vector& solved) {
    project(changes_, changes_.rows(), solved.data(), first_.data());
    first_.head(used()) = curvatures().cwiseProduct(alpha) - first_.head(used());
    project(inverse_, used(), first_.data(), second_.data());
    add_columns(steps_, steps_.rows(), 1, second_.data(), solved.data());
  }

 private:
  using Column = Eigen::Map<Vector>;
  using ConstColumn = Eigen::Map<const Vector>;

  Matrix steps_, changes_, inverse_;
  Vector curvatures_, first_, second_;
  Index stored_ = 0;

  // result = Aᵀ·vector, where A is the first `rows` of the columns of `matrix` that are in use.
  void project(const Matrix& matrix, Index rows, const double* vector, double* result) const {
    if (used() == 0) return;
    Column(result, used()).noalias() =
        matrix.topLeftCorner(rows, used()).transpose() * ConstColumn(vector, rows);
  }

  // sum += scale·A·weights.
  void add_columns(const Matrix& matrix, Index rows, double scale, const double* weights,
                   double* sum) const {
    if (used() == 0) return;
    Column(sum, rows).noalias() +=
        scale * (matrix.topLeftCorner(rows, used()) * ConstColumn(weights, used()));
  }
};

}  // namespace OCR_NAMESPACE
