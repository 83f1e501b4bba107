// Types, and the small linear algebra that the search does thousands of times.
#pragma once

#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <vector>

#include "products.hpp"

// Each build for an instruction set has a namespace of its own, so two can be loaded together.
namespace OCR_NAMESPACE {

using Vector = Eigen::VectorXd;
using ComplexVector = Eigen::VectorXcd;
using Matrix = Eigen::MatrixXd;
using ComplexMatrix = Eigen::MatrixXcd;
using VectorView = Eigen::Map<const ComplexVector>;
using MatrixView = Eigen::Map<const ComplexMatrix>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kPi = 3.14159265358979323846;

inline double square(double x) { return x * x; }
inline double power_of(Complex z) { return square(z.real()) + square(z.imag()); }
inline Complex inverse_of(Complex z) { return std::conj(z) * (1 / power_of(z)); }
inline double real_dot(Complex x, Complex y) { return x.real() * y.real() + x.imag() * y.imag(); }
inline Complex turn_by(double angle) { return {std::cos(angle), std::sin(angle)}; }

// z/|z|, or 1 for 0.
inline Complex unit_of(Complex z) {
  const double modulus = std::sqrt(power_of(z));
  return modulus > 0 ? z / modulus : 1;
}

// xᴴ·matrix·x, for a Hermitian matrix.
inline double along(const ComplexMatrix& matrix, const Complex* x) {
  double sum = 0;
  for (Index j = 0; j < matrix.cols(); ++j)
    sum += real_dot(x[j], dot(&matrix(0, j), x, matrix.rows()));
  return sum;
}

// matrix += scale·left·rightᴴ.
inline void add_outer(ComplexMatrix& matrix, Complex scale, const Complex* left,
                      const Complex* right) {
  const Index side = matrix.rows();
  for (Index j = 0; j < side; ++j)
    add_scaled(&matrix(0, j), scale * std::conj(right[j]), left, side);
}

// matrix += scale·other.
inline void add_matrix(ComplexMatrix& matrix, double scale, const ComplexMatrix& other) {
  using Parts = Eigen::Map<Vector>;
  using ConstParts = Eigen::Map<const Vector>;
  Parts(reinterpret_cast<double*>(matrix.data()), 2 * matrix.size()) +=
      scale * ConstParts(reinterpret_cast<const double*>(other.data()), 2 * other.size());
}

// result = scale·matrix·vector.
inline void multiply(Complex* result, double scale, const ComplexMatrix& matrix,
                     const Complex* vector) {
  std::fill_n(result, matrix.rows(), 0);
  add_product(result, matrix.data(), matrix.rows(), matrix.cols(), vector);
  Eigen::Map<Vector>(reinterpret_cast<double*>(result), 2 * matrix.rows()) *= scale;
}

// A lower triangular L with LLᴴ = matrix, in place. A singular direction gets a column of zeros.
inline void factorise(ComplexMatrix& matrix) {
  const Index side = matrix.rows();
  for (Index j = 0; j < side; ++j) {
    const double diagonal = matrix(j, j).real();
    for (Index k = 0; k < j; ++k) {
      add_scaled(&matrix(j, j), -std::conj(matrix(j, k)), &matrix(j, k), side - j);
    }
    const double pivot = matrix(j, j).real();
    const double scale = pivot > 1e-15 * diagonal ? 1 / std::sqrt(pivot) : 0;
    for (Index i = 0; i < side; ++i) matrix(i, j) = i < j ? 0 : scale * matrix(i, j);
  }
}

// vector = L⁻¹·vector, for `count` vectors that lie `stride` real numbers apart. They advance
// together, since each step of one must wait for its last.
inline void solve_lower(const ComplexMatrix& factor, Complex* vectors, Index count = 1,
                        Index stride = 0) {
  const Index side = factor.rows();
  for (Index j = 0; j < side; ++j) {
    const double pivot = factor(j, j).real();
    const double inverse = pivot > 0 ? 1 / pivot : 0;
    for (Index n = 0; n < count; ++n) {
      auto* vector = reinterpret_cast<Complex*>(reinterpret_cast<double*>(vectors) + n * stride);
      vector[j] *= inverse;
      add_scaled(vector + j + 1, -vector[j], &factor(j, j) + 1, side - j - 1);
    }
  }
}

// vector = L⁻ᴴ·vector.
inline void solve_upper(const ComplexMatrix& factor, Complex* vector) {
  const Index side = factor.rows();
  for (Index j = side - 1; j >= 0; --j) {
    const double pivot = factor(j, j).real();
    const Complex rest = vector[j] - dot(&factor(j, j) + 1, vector + j + 1, side - j - 1);
    vector[j] = pivot > 0 ? rest / pivot : 0;
  }
}

// The eigenvalues of a Hermitian matrix, ascending, and its eigenvectors.
class Spectrum {
 public:
  Vector values;
  ComplexMatrix vectors;

  void compute(const ComplexMatrix& matrix) {
    const Index side = matrix.rows();
    values.resize(side);
    vectors.resize(side, side);
    if (side == 1) {
      values[0] = matrix(0, 0).real();
      vectors(0, 0) = 1;
    } else if (side == 2) {
      compute_two(matrix(0, 0).real(), matrix(1, 1).real(), matrix(1, 0));
    } else if (side > 2) {
      solver_.compute(matrix);
      values = solver_.eigenvalues();
      vectors = solver_.eigenvectors();
    }
  }

 private:
  Eigen::SelfAdjointEigenSolver<ComplexMatrix> solver_;

  // Of [[a, c*], [c, d]]: (a + d)/2 ∓ r, with r² = (a − d)²/4 + |c|².
  void compute_two(double a, double d, Complex c) {
    const double half = (a - d) / 2;
    const double radius = std::sqrt(square(half) + power_of(c));
    values << (a + d) / 2 - radius, (a + d) / 2 + radius;
    Complex x = half >= 0 ? Complex(half + radius) : std::conj(c);
    Complex y = half >= 0 ? c : Complex(radius - half);
    const double length = std::sqrt(power_of(x) + power_of(y));
    x = length > 0 ? x / length : 1;
    y = length > 0 ? y / length : 0;
    vectors << -std::conj(y), x, std::conj(x), y;
  }
};

}  // namespace OCR_NAMESPACE
