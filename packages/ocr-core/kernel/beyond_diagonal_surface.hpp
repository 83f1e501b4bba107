// Blocks Θ that are symmetric and unitary: system/surfaces/beyond_diagonal.py. The coefficients are
// their entries, and the variables are the real and imaginary parts of those.
#pragma once

#include "surface.hpp"

namespace OCR_NAMESPACE {

class BeyondDiagonalSurface : public Surface {
 public:
  BeyondDiagonalSurface(Index blocks, Index side) : blocks_(blocks), side_(side) {}

  Index coefficients() const override { return blocks_ * side_ * side_; }
  Index variables() const override { return 2 * coefficients(); }
  std::optional<Index> squared_norm() const override { return blocks_ * side_; }

  void reflect(const double* variables, Reflection& result) const override {
    result.phases = VectorView(reinterpret_cast<const Complex*>(variables), coefficients());
  }

  // Project onto the tangent space: (S − ΘSᴴΘ)/2, for the symmetric part S of the gradient.
  void backprop(const Reflection& at, const Complex* grad_phases,
                double* grad_variables) const override {
    ComplexMatrix slope(side_, side_), turned(side_, side_);
    for (Index first = 0; first < coefficients(); first += side_ * side_) {
      const Complex* block = &at.phases[first];
      Complex* projected = reinterpret_cast<Complex*>(grad_variables) + first;
      set_symmetric(slope, grad_phases + first);
      for (Index i = 0; i < slope.size(); ++i) {
        projected[i] = 0.5 * slope(i);
        slope(i) = -std::conj(projected[i]);
      }
      turned.setZero();
      add_block_product(turned.data(), slope.data(), block);
      add_block_product(projected, block, turned.data());
    }
  }

  // Half the norm of the symmetric part of each block's gradient, which has a low rank.
  void curvatures(const Reflection& /*at*/, const ComplexVector& grad_phases,
                  double* diagonal) const override {
    ComplexMatrix slope(side_, side_);
    for (Index b = 0; b < blocks_; ++b) {
      set_symmetric(slope, &grad_phases[b * slope.size()]);
      std::fill_n(diagonal + 2 * b * slope.size(), 2 * slope.size(), 0.5 * slope.norm());
    }
    regularise(diagonal, variables());
  }

  // The Cayley retraction: 2(I − B)⁻¹Θ − Θ, for half the skew part B of step·Θᴴ. Since B is skew,
  // (I − B)⁻¹ = (I + BᴴB)⁻¹(I + B), which a Cholesky factor solves.
  void move(const double* from, const double* step, double* to) const override {
    ComplexMatrix skew(side_, side_), factor(side_, side_), other(side_, side_);
    for (Index first = 0; first < coefficients(); first += side_ * side_) {
      const MatrixView block(reinterpret_cast<const Complex*>(from) + first, side_, side_);
      set_symmetric(factor, reinterpret_cast<const Complex*>(step) + first);
      skew = block.conjugate();
      other.setZero();
      add_block_product(other.data(), factor.data(), skew.data());
      skew = 0.25 * (other - other.adjoint());
      factor.setIdentity();
      for (Index j = 0; j < side_; ++j) add_outer(factor, 1, &skew(0, j), &skew(0, j));
      factorise(factor);
      other = block;
      add_block_product(other.data(), skew.data(), block.data());
      solve_lower(factor, other.data(), side_, 2 * side_);
      for (Index j = 0; j < side_; ++j) solve_upper(factor, &other(0, j));
      Eigen::Map<ComplexMatrix>(reinterpret_cast<Complex*>(to) + first, side_, side_) =
          other + other.transpose() - block;
    }
  }

 private:
  Index blocks_, side_;

  void set_symmetric(ComplexMatrix& result, const Complex* block) const {
    for (Index j = 0; j < side_; ++j) {
      for (Index i = 0; i <= j; ++i)
        result(i, j) = result(j, i) = 0.5 * (block[j * side_ + i] + block[i * side_ + j]);
    }
  }

  // sum += left·right.
  void add_block_product(Complex* sum, const Complex* left, const Complex* right) const {
    for (Index j = 0; j < side_; ++j)
      add_product(sum + j * side_, left, side_, side_, right + j * side_);
  }
};

}  // namespace OCR_NAMESPACE
