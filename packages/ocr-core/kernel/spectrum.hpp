// The eigenvalues of a small Hermitian matrix, ascending, and its eigenvectors: `eigen` of
// numerics.py. Eigen's solver spends most of its time at these sizes on setting up.
#pragma once

#include "algebra.hpp"

namespace OCR_NAMESPACE {

class Spectrum {
 public:
  Vector values;
  ComplexMatrix vectors;

  void compute(const ComplexMatrix& matrix) {
    const Index side = matrix.rows();
    values.resize(side);
    vectors.setIdentity(side, side);
    if (side == 1) {
      values[0] = matrix(0, 0).real();
    } else if (side == 2) {
      compute_two(matrix(0, 0).real(), matrix(1, 1).real(), matrix(1, 0));
    } else if (side > 2) {
      double size = std::numeric_limits<double>::min();
      for (const Complex z : matrix.reshaped()) size += std::abs(z.real()) + std::abs(z.imag());
      rest_.setZero(side, side);
      add_matrix(rest_, 1 / size, matrix);
      make_tridiagonal();
      make_diagonal();
      sort();
      values *= size;
    }
  }

 private:
  ComplexMatrix rest_;
  ComplexVector image_;
  Vector below_;  // Entry k joins the rows k and k + 1 of the tridiagonal matrix.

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

  // Reflect each column's part x below the diagonal onto its first axis, along v = x + ‖x‖·x₀/|x₀|.
  // Then turn that axis, so that the entry left is real.
  void make_tridiagonal() {
    const Index side = rest_.rows();
    below_.resize(side - 1);
    Complex turn = 1;
    for (Index k = 0; k + 1 < side; ++k) {
      Complex* x = &rest_(k + 1, k);
      const Index count = side - k - 1;
      const double first = std::sqrt(power_of(x[0]));
      const double length = std::sqrt(dot(x, x, count).real());
      Complex sign = first > 1e-100 ? x[0] / first : 1;
      if (count > 1 && length > 1e-50) {
        x[0] += length * sign;
        reflect(k + 1, x, 1 / (length * (length + first)));
        sign = -sign;
      }
      values[k] = rest_(k, k).real();
      below_[k] = length;
      turn *= sign;
      for (Index i = 0; i < side; ++i) vectors(i, k + 1) *= turn;
    }
    values[side - 1] = rest_(side - 1, side - 1).real();
  }

  // With H = I − β·vvᴴ on the axes from `first` on, the vectors become vectors·H, and the rest
  // becomes HAH = A − vwᴴ − wvᴴ, for p = β·Av and w = p − β·(vᴴp)·v/2.
  void reflect(Index first, const Complex* v, double beta) {
    const Index side = rest_.rows();
    const Index count = side - first;
    image_.setZero(side);
    Complex* w = image_.data();
    for (Index j = 0; j < count; ++j) add_scaled(w, beta * v[j], &rest_(first, first + j), count);
    add_scaled(w, -beta / 2 * dot(v, w, count).real(), v, count);
    for (Index j = 0; j < count; ++j) {
      add_scaled(&rest_(first, first + j), -std::conj(w[j]), v, count);
      add_scaled(&rest_(first, first + j), -std::conj(v[j]), w, count);
    }
    image_.setZero();
    add_product(w, &vectors(0, first), side, count, v);
    for (Index j = 0; j < count; ++j)
      add_scaled(&vectors(0, first + j), -beta * std::conj(v[j]), w, side);
  }

  // The QR algorithm, from the last row up. NaN counts as settled.
  void make_diagonal() {
    const auto joined = [&](Index k) {
      return std::abs(below_[k]) > 2e-16 * (std::abs(values[k]) + std::abs(values[k + 1])) + 1e-25;
    };
    for (Index last = values.size() - 1; last > 0; --last) {
      for (int iteration = 0; iteration < 60 && joined(last - 1); ++iteration) {
        Index first = last - 1;
        while (first > 0 && joined(first - 1)) --first;
        sweep(first, last);
      }
    }
  }

  // One implicit step, shifted by the eigenvalue of the last 2 × 2 block that is nearer its corner.
  void sweep(Index first, Index last) {
    const double half = (values[last - 1] - values[last]) / 2;
    const double link = square(below_[last - 1]);
    double x = values[first] - values[last] +
               link / (half + std::copysign(std::sqrt(square(half) + link), half));
    double bulge = below_[first];
    for (Index k = first; k < last; ++k) {
      const double length = std::sqrt(square(x) + square(bulge));
      const double c = length > 1e-140 ? x / length : 1;
      const double s = length > 1e-140 ? bulge / length : 0;
      if (k > first) below_[k - 1] = length;
      const double mixed = s * (values[k + 1] - values[k]) + 2 * c * below_[k];
      values[k] += s * mixed;
      values[k + 1] -= s * mixed;
      x = below_[k] = c * mixed - below_[k];
      if (k + 1 < last) {
        bulge = s * below_[k + 1];
        below_[k + 1] *= c;
      }
      for (Index i = 0; i < vectors.rows(); ++i) {
        const Complex left = vectors(i, k);
        vectors(i, k) = c * left + s * vectors(i, k + 1);
        vectors(i, k + 1) = c * vectors(i, k + 1) - s * left;
      }
    }
  }

  void sort() {
    const Index side = values.size();
    for (Index k = 0; k + 1 < side; ++k) {
      const Index least = std::min_element(values.begin() + k, values.end()) - values.begin();
      if (least == k) continue;
      std::swap(values[k], values[least]);
      std::swap_ranges(&vectors(0, k), &vectors(0, k) + side, &vectors(0, least));
    }
  }
};

}  // namespace OCR_NAMESPACE
