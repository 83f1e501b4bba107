// The cascaded channel's error, as conj(Σ_ge) = Σ_p E_p ⊗ T_p: system/error_models.py.
#pragma once

#include "algebra.hpp"

namespace OCR_NAMESPACE {

struct ErrorModel {
  std::vector<ComplexMatrix> basis;  // E_p.
  double correlation = 0;            // Of the exponential model.
  ComplexMatrix given;               // Of a given Σ_ge: the adjoints of the T_p, side by side.
  ComplexMatrix factor;              // F of the model `Factor`, M × Nt.

  // Whether the elements' errors are independent of each other.
  bool uncorrelated() const { return given.size() == 0 && factor.size() == 0 && correlation == 0; }

  // Column p of `applied` becomes T_p·φ.
  void apply(const VectorView& phases, ComplexMatrix& applied, ComplexMatrix& scratch) const {
    const Index size = phases.size();
    applied.resize(size, static_cast<Index>(basis.size()));
    if (given.size() > 0) {
      applied.setZero();
      add_dots(applied.data(), phases.data(), given.data(), size, applied.size());
      applied = applied.conjugate();
    } else if (correlation == 0) {
      applied.col(0) = phases;
      const Index side = factor.cols();
      for (Index j = 0; j < side; ++j) {
        const Complex sum = factor.col(j).cwiseProduct(phases).sum();
        for (Index i = 0; i < side; ++i)
          applied.col(1 + i * side + j) = sum * factor.col(i).conjugate();
      }
    } else {
      scratch.resize(size, 3);
      three_parts(phases.data(), scratch.data(), size);
      for (Index p = 0; p < 3; ++p) three_parts(&scratch(0, p), &applied(0, 3 * p), size);
    }
  }

 private:
  // The Toeplitz block η^|m−n| by a recursion each way, and then the two blocks of rank one.
  void three_parts(const Complex* x, Complex* parts, Index size) const {
    Complex forward = 0;
    Complex backward = 0;
    for (Index m = 0; m < size; ++m) parts[m] = forward = decayed(forward) + x[m];
    for (Index m = size - 1; m >= 0; --m) {
      backward = decayed(backward);
      parts[m] += backward;
      backward += x[m];
    }
    for (Index m = size - 1; m >= 0; --m) parts[size + m] = backward = decayed(backward);
    for (Index m = 0; m < size; ++m) parts[2 * size + m] = forward = decayed(forward);
  }

  // η·z, with the tail cut to 0. It would sink to subnormal numbers, on which some processors take
  // a hundred times as long.
  Complex decayed(Complex z) const {
    constexpr double kLeast = 1e-30;
    if (std::abs(z.real()) + std::abs(z.imag()) < kLeast) return 0;
    return correlation * z;
  }
};

}  // namespace OCR_NAMESPACE
