// A link's form Q = own·W + others·N, and its diagonalisation: rules/base.py.
//
// It is kept as factors, Q = Σ d_c·x_c·x_cᴴ over its beams, the columns of V and the beams that
// interfere. So its eigenproblem has the side of their span, which is seldom as large as Nt.
// Receivers with isotropic errors who hear the same streams share that eigenproblem.
#pragma once

#include "spectrum.hpp"
#include "uncertainty.hpp"

namespace OCR_NAMESPACE {

// hᴴQh = centre + Σ values·|v|² + 2Re(linearᴴv), with h = μ + axes·v. The values ascend. Those
// outside the span are 0, and are left out.
struct DiagonalForm {
  Vector values;
  ComplexVector linear;
  ComplexMatrix axes;
};

class Form {
 public:
  // The x_c, of which the first `signals` make up W.
  const ComplexMatrix& columns() const { return columns_; }
  Index signals() const { return signals_; }

  // `vectors` holds all the `beams`, and then the columns of V. W is made of `layers` beams from
  // `first` on; with no layers, it is all that the link hears.
  void set_columns(const ComplexMatrix& vectors, Index beams, Index first, Index layers,
                   const std::vector<Index>& interferers) {
    const Index rank = vectors.cols() - beams;
    Index next = layers;
    columns_.resize(vectors.rows(), next + rank + static_cast<Index>(interferers.size()));
    signals_ = layers == 0 ? columns_.cols() : layers;
    if (layers > 0) columns_.leftCols(layers) = vectors.middleCols(first, layers);
    columns_.middleCols(next, rank) = vectors.rightCols(rank);
    next += rank;
    for (const Index other : interferers) columns_.col(next++) = vectors.col(other);
    spanned_ = solved_ = false;
  }

  void set_weights(double own, double others) {
    solved_ = solved_ && own == own_ && others == others_;
    own_ = own;
    others_ = others;
  }

  // result = Q·vector. Returns vectorᴴ·Q·vector.
  double apply(const Complex* vector, ComplexVector& result) const {
    const Index side = columns_.rows();
    result.setZero(side);
    double sum = 0;
    for (Index c = 0; c < columns_.cols(); ++c) {
      const Complex heard = dot(&columns_(0, c), vector, side);
      add_scaled(result.data(), weight(c) * heard, &columns_(0, c), side);
      sum += weight(c) * power_of(heard);
    }
    return sum;
  }

  // matrix += Q.
  void add_to(ComplexMatrix& matrix) const {
    for (Index c = 0; c < columns_.cols(); ++c)
      add_outer(matrix, weight(c), &columns_(0, c), &columns_(0, c));
  }

  // `image` is Qμ. An isotropic error covariance only scales the eigenproblem of Q itself.
  void diagonalise(const ComplexVector& image, const ErrorCovariance& error, DiagonalForm& result) {
    const ErrorCovariance* shape = error.isotropic ? nullptr : &error;
    if (!spanned_ || shape != shape_) span(shape);
    if (!solved_) solve();
    const double scale = error.isotropic ? error.variance : 1;
    result.values = scale * spectrum_.values;
    result.axes.setZero(axes_.rows(), axes_.cols());
    add_matrix(result.axes, std::sqrt(scale), axes_);
    result.linear.resize(axes_.cols());
    for (Index i = 0; i < axes_.cols(); ++i)
      result.linear[i] = dot(&result.axes(0, i), image.data(), image.size());
  }

 private:
  ComplexMatrix columns_, basis_, coordinates_, small_, axes_;
  Index signals_ = 1;
  double own_ = 0, others_ = 0;
  const ErrorCovariance* shape_ = nullptr;
  bool spanned_ = false, solved_ = false;
  Spectrum spectrum_;

  double weight(Index column) const { return column < signals_ ? own_ : others_; }

  // Lᴴ·columns = U·coordinates for an orthonormal U, and basis = L·U. With no `shape`, L = I.
  void span(const ErrorCovariance* shape) {
    const Index side = columns_.rows();
    if (shape == nullptr) {
      basis_ = columns_;
    } else {
      basis_.noalias() = shape->factor.adjoint().lazyProduct(columns_);
    }
    if (columns_.cols() >= side) {
      coordinates_ = basis_;
      basis_.setIdentity(side, side);
    } else {
      orthonormalise();
    }
    if (shape != nullptr) {
      axes_.noalias() = shape->factor.lazyProduct(basis_);
      basis_.swap(axes_);
    }
    shape_ = shape;
    spanned_ = true;
    solved_ = false;
  }

  // Gram–Schmidt, twice over. A dependent column gives a basis vector of zeros.
  void orthonormalise() {
    const Index side = basis_.rows();
    coordinates_.setZero(basis_.cols(), basis_.cols());
    for (Index c = 0; c < basis_.cols(); ++c) {
      Complex* column = &basis_(0, c);
      const double whole = dot(column, column, side).real();
      for (int pass = 0; pass < 2; ++pass) {
        for (Index k = 0; k < c; ++k) {
          const Complex along = dot(&basis_(0, k), column, side);
          coordinates_(k, c) += along;
          add_scaled(column, -along, &basis_(0, k), side);
        }
      }
      const double rest = dot(column, column, side).real();
      coordinates_(c, c) = std::sqrt(rest);
      basis_.col(c) *= rest > 1e-28 * whole ? 1 / std::sqrt(rest) : 0;
    }
  }

  // The spectrum of LᴴQL in the span, and axes = basis·eigenvectors.
  void solve() {
    const Index rank = basis_.cols();
    small_.setZero(rank, rank);
    for (Index c = 0; c < columns_.cols(); ++c)
      add_outer(small_, weight(c), &coordinates_(0, c), &coordinates_(0, c));
    spectrum_.compute(small_);
    axes_.setZero(basis_.rows(), rank);
    for (Index i = 0; i < rank; ++i)
      add_product(&axes_(0, i), basis_.data(), basis_.rows(), rank, &spectrum_.vectors(0, i));
    solved_ = true;
  }
};

}  // namespace OCR_NAMESPACE
