// Products of complex vectors, which Python leaves to NumPy. They have as few as two entries, where
// plain loops beat Eigen's set-up. With AVX2 a register holds two entries, and the plain loop does
// what is left.
#pragma once

#include <complex>
#include <cstddef>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace OCR_NAMESPACE {

using Complex = std::complex<double>;
using Index = std::ptrdiff_t;

#ifdef __AVX2__
namespace packed {

inline __m256d load(const Complex* from) {
  return _mm256_loadu_pd(reinterpret_cast<const double*>(from));
}

inline void store(Complex* to, __m256d two) {
  _mm256_storeu_pd(reinterpret_cast<double*>(to), two);
}

inline __m256d swap_parts(__m256d two) { return _mm256_permute_pd(two, 0b0101); }

// A sum of products (a + jb)·z, kept as Σ a·z and Σ b·z until the end.
class Sum {
 public:
  explicit Sum(__m256d first) : by_real_(first), by_imag_(_mm256_setzero_pd()) {}

  void add(Complex factor, __m256d two) {
    by_real_ = _mm256_fmadd_pd(_mm256_set1_pd(factor.real()), two, by_real_);
    by_imag_ = _mm256_fmadd_pd(_mm256_set1_pd(factor.imag()), two, by_imag_);
  }

  __m256d total() const { return _mm256_addsub_pd(by_real_, swap_parts(by_imag_)); }

 private:
  __m256d by_real_, by_imag_;
};

// A sum of products x*·y, kept as products of their parts until the end.
class Dot {
 public:
  void add(__m256d x, __m256d y) {
    alike_ = _mm256_fmadd_pd(x, y, alike_);
    crossed_ = _mm256_fmadd_pd(swap_parts(x), y, crossed_);
  }

  Complex total() const {
    const __m256d signs = _mm256_set_pd(1, -1, 1, -1);
    const __m256d both = _mm256_hadd_pd(alike_, _mm256_mul_pd(crossed_, signs));
    double parts[2];
    _mm_storeu_pd(parts, _mm_add_pd(_mm256_castpd256_pd128(both), _mm256_extractf128_pd(both, 1)));
    return {parts[0], parts[1]};
  }

 private:
  __m256d alike_ = _mm256_setzero_pd(), crossed_ = _mm256_setzero_pd();
};

}  // namespace packed
#endif

// leftᴴ·right.
inline Complex dot(const Complex* left, const Complex* right, Index size) {
  Complex sum = 0;
  Index i = 0;
#ifdef __AVX2__
  if (size >= 4) {
    packed::Dot pairs;
    for (; i + 2 <= size; i += 2) pairs.add(packed::load(left + i), packed::load(right + i));
    sum = pairs.total();
  }
#endif
  for (; i < size; ++i) sum += std::conj(left[i]) * right[i];
  return sum;
}

// sums[j] += vectorᴴ·(column j), for a matrix that is stored by columns.
inline void add_dots(Complex* sums, const Complex* vector, const Complex* matrix, Index rows,
                     Index columns) {
  Index j = 0;
#ifdef __AVX2__
  for (; j + 4 <= columns; j += 4) {
    const Complex* first = matrix + j * rows;
    packed::Dot a, b, c, d;
    for (Index i = 0; i + 2 <= rows; i += 2) {
      const __m256d x = packed::load(vector + i);
      a.add(x, packed::load(first + i));
      b.add(x, packed::load(first + rows + i));
      c.add(x, packed::load(first + 2 * rows + i));
      d.add(x, packed::load(first + 3 * rows + i));
    }
    sums[j] += a.total();
    sums[j + 1] += b.total();
    sums[j + 2] += c.total();
    sums[j + 3] += d.total();
    for (Index k = 0; k < 4 && rows % 2 == 1; ++k)
      sums[j + k] += std::conj(vector[rows - 1]) * first[k * rows + rows - 1];
  }
#endif
  for (; j < columns; ++j) sums[j] += dot(vector, matrix + j * rows, rows);
}

// sum += scale·vector.
inline void add_scaled(Complex* sum, Complex scale, const Complex* vector, Index size) {
  Index i = 0;
#ifdef __AVX2__
  for (; i + 2 <= size; i += 2) {
    packed::Sum two(packed::load(sum + i));
    two.add(scale, packed::load(vector + i));
    packed::store(sum + i, two.total());
  }
#endif
  for (; i < size; ++i) sum[i] += scale * vector[i];
}

// matrix += scale·left·rightᴴ, for a square matrix that is stored by columns.
inline void add_outer(Complex* matrix, Index side, Complex scale, const Complex* left,
                      const Complex* right) {
  Index i = 0;
#ifdef __AVX2__
  // With z = scale·left, z·(a + jb)* = a·z + b·(−jz). Four rows stay in registers.
  const auto scaled = [&](Complex factor, Index row) {
    packed::Sum two(_mm256_setzero_pd());
    two.add(factor, packed::load(left + row));
    return two.total();
  };
  const Complex turned(scale.imag(), -scale.real());
  for (; i + 4 <= side; i += 4) {
    const __m256d p = scaled(scale, i), q = scaled(turned, i);
    const __m256d r = scaled(scale, i + 2), s = scaled(turned, i + 2);
    for (Index j = 0; j < side; ++j) {
      const __m256d a = _mm256_set1_pd(right[j].real()), b = _mm256_set1_pd(right[j].imag());
      Complex* to = matrix + j * side + i;
      packed::store(to, _mm256_fmadd_pd(b, q, _mm256_fmadd_pd(a, p, packed::load(to))));
      packed::store(to + 2, _mm256_fmadd_pd(b, s, _mm256_fmadd_pd(a, r, packed::load(to + 2))));
    }
  }
#endif
  for (Index j = 0; j < side && i < side; ++j)
    add_scaled(matrix + j * side + i, scale * std::conj(right[j]), left + i, side - i);
}

// sum += matrix·weights, for a matrix that is stored by columns.
inline void add_product(Complex* sum, const Complex* matrix, Index rows, Index columns,
                        const Complex* weights) {
  Index j = 0;
#ifdef __AVX2__
  for (; j + 4 <= columns; j += 4) {
    const Complex a = weights[j], b = weights[j + 1], c = weights[j + 2], d = weights[j + 3];
    const Complex* first = matrix + j * rows;
    for (Index i = 0; i + 2 <= rows; i += 2) {
      packed::Sum two(packed::load(sum + i));
      two.add(a, packed::load(first + i));
      two.add(b, packed::load(first + rows + i));
      two.add(c, packed::load(first + 2 * rows + i));
      two.add(d, packed::load(first + 3 * rows + i));
      packed::store(sum + i, two.total());
    }
    for (Index k = 0; k < 4 && rows % 2 == 1; ++k)
      sum[rows - 1] += weights[j + k] * first[k * rows + rows - 1];
  }
#endif
  for (; j < columns; ++j) add_scaled(sum, weights[j], matrix + j * rows, rows);
}

}  // namespace OCR_NAMESPACE
