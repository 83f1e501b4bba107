// Products of a tall real matrix with a few vectors, for search/lbfgs.py's formulas. Reading the
// matrix takes longer than the arithmetic, so each pass over four of its columns serves two
// vectors.
#pragma once

#include "algebra.hpp"

namespace OCR_NAMESPACE {

// Rows are taken four at a time, so storage is filled up with rows of zeros to this many.
constexpr Index padded(Index rows) { return (rows + 3) / 4 * 4; }

// The first `rows` of `count` columns that lie `stride` apart.
struct Columns {
  double* data;
  Index rows, count, stride;

  // Past the end it gives the last again, so that a block of columns is always whole.
  double* operator[](Index j) const { return data + std::min(j, count - 1) * stride; }
};

inline Columns columns(Matrix& matrix, Index rows, Index first, Index count) {
  return {matrix.data() + first * matrix.rows(), padded(rows), count, matrix.rows()};
}

inline Columns columns(Vector& vector, Index rows) { return {vector.data(), padded(rows), 1, 0}; }

namespace tall {

using Four = Eigen::Array4d;

inline Four load(const double* from) { return Eigen::Map<const Four>(from); }

// Four columns of a matrix times one vector.
class Dots {
 public:
  void add(const Four& a, const Four& b, const Four& c, const Four& d, const Four& x) {
    a_ += a * x;
    b_ += b * x;
    c_ += c * x;
    d_ += d * x;
  }

  void store(double* to, Index count) const {
    to[0] = a_.sum();
    if (count > 1) to[1] = b_.sum();
    if (count > 2) to[2] = c_.sum();
    if (count > 3) to[3] = d_.sum();
  }

 private:
  Four a_ = Four::Zero(), b_ = Four::Zero(), c_ = Four::Zero(), d_ = Four::Zero();
};

template <bool Pair>
void project(const Columns& matrix, const double* x, const double* y, double* of_x, double* of_y) {
  for (Index j = 0; j < matrix.count; j += 4) {
    const double *a = matrix[j], *b = matrix[j + 1], *c = matrix[j + 2], *d = matrix[j + 3];
    Dots with_x, with_y;
    for (Index i = 0; i < matrix.rows; i += 4) {
      const Four p = load(a + i), q = load(b + i), r = load(c + i), s = load(d + i);
      with_x.add(p, q, r, s, load(x + i));
      if constexpr (Pair) with_y.add(p, q, r, s, load(y + i));
    }
    with_x.store(of_x + j, matrix.count - j);
    if constexpr (Pair) with_y.store(of_y + j, matrix.count - j);
  }
}

template <bool Pair>
void add(const Columns& matrix, double scale, const double* of_x, const double* of_y, double* x,
         double* y) {
  for (Index j = 0; j < matrix.count; j += 4) {
    const double *a = matrix[j], *b = matrix[j + 1], *c = matrix[j + 2], *d = matrix[j + 3];
    const auto at = [&](const double* of, Index k) { return k < matrix.count ? scale * of[k] : 0; };
    const double xa = at(of_x, j), xb = at(of_x, j + 1), xc = at(of_x, j + 2), xd = at(of_x, j + 3);
    const double ya = at(of_y, j), yb = at(of_y, j + 1), yc = at(of_y, j + 2), yd = at(of_y, j + 3);
    for (Index i = 0; i < matrix.rows; i += 4) {
      const Four p = load(a + i), q = load(b + i), r = load(c + i), s = load(d + i);
      Eigen::Map<Four>(x + i) = load(x + i) + xa * p + xb * q + xc * r + xd * s;
      if constexpr (Pair) Eigen::Map<Four>(y + i) = load(y + i) + ya * p + yb * q + yc * r + yd * s;
    }
  }
}

}  // namespace tall

// results = matrixᵀ·vectors.
inline void project(const Columns& matrix, const Columns& vectors, const Columns& results) {
  for (Index n = 0; n < vectors.count; n += 2) {
    const auto pass = n + 1 < vectors.count ? tall::project<true> : tall::project<false>;
    pass(matrix, vectors[n], vectors[n + 1], results[n], results[n + 1]);
  }
}

// sums += scale·matrix·weights.
inline void add_columns(const Columns& matrix, double scale, const Columns& weights,
                        const Columns& sums) {
  for (Index n = 0; n < sums.count; n += 2) {
    const auto pass = n + 1 < sums.count ? tall::add<true> : tall::add<false>;
    pass(matrix, scale, weights[n], weights[n + 1], sums[n], sums[n + 1]);
  }
}

}  // namespace OCR_NAMESPACE
