// Types, and the small linear algebra of the search. The NumPy search uses numerics.py for this.
#pragma once

#include <Eigen/Core>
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
  add_outer(matrix.data(), matrix.rows(), scale, left, right);
}

// The real and imaginary parts of its entries, as one real vector.
inline Eigen::Map<Vector> parts_of(ComplexMatrix& matrix) {
  return {reinterpret_cast<double*>(matrix.data()), 2 * matrix.size()};
}

inline Eigen::Map<const Vector> parts_of(const ComplexMatrix& matrix) {
  return {reinterpret_cast<const double*>(matrix.data()), 2 * matrix.size()};
}

// matrix += scale·other.
inline void add_matrix(ComplexMatrix& matrix, double scale, const ComplexMatrix& other) {
  parts_of(matrix) += scale * parts_of(other);
}

// matrix = a·first + b·second.
inline void set_sum(ComplexMatrix& matrix, double a, const ComplexMatrix& first, double b,
                    const ComplexMatrix& second) {
  matrix.resize(first.rows(), first.cols());
  parts_of(matrix) = a * parts_of(first) + b * parts_of(second);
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

// vector = L⁻¹·vector, for `count` vectors that lie `stride` real numbers apart. They are solved
// together, which is faster, since each step of one solve must wait for the step before.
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

}  // namespace OCR_NAMESPACE
