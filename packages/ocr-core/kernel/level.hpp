// A link's level under a rule, with its gradients: rules/bernstein.py and rules/exact.py.
//
// The form is kept as factors, Q = Σ d_c·x_c·x_cᴴ over the beam, the columns of V and the beams
// that interfere. So its eigenproblem has the side of their span, which is seldom as large as Nt.
#pragma once

#include "contour.hpp"
#include "model.hpp"

namespace OCR_NAMESPACE {

class Level {
 public:
  ComplexMatrix columns;  // The x_c, the link's own beam first.

  // After `compute`: d value = tr(by_form·dQ) + Re(by_meanᴴdμ) + tr((Q + Q·inner·Q)·dC).
  double value = 0;
  ComplexMatrix by_form, inner;
  ComplexVector by_mean;

  // Once `columns` is set: Lᴴ·columns = basis·coordinates, for an orthonormal basis.
  void prepare(const Complex* mean, const Spread& spread) {
    mean_ = mean;
    spread_ = &spread;
    const Index side = columns.rows();
    const Index count = columns.cols();
    if (spread.deviation >= 0) {
      whitened_ = spread.deviation * columns;
    } else {
      whitened_.noalias() = spread.factor.adjoint().lazyProduct(columns);
    }
    rank_ = spread.deviation == 0 ? 0 : std::min(side, count);
    if (rank_ == side) {
      coordinates_ = whitened_;
      basis_.setIdentity(side, side);
    } else if (rank_ > 0) {
      orthonormalise();
    }
    if (spread.deviation >= 0) {
      basis_ *= spread.deviation;
    } else {
      whitened_.noalias() = spread.factor.lazyProduct(basis_);
      basis_.swap(whitened_);
    }
  }

  // For Q = side·(wwᴴ − sinr·N). `inner` is made only if `varies`.
  void compute(double side, double sinr, double outage, bool exact, bool varies) {
    own_ = side;
    others_ = -side * sinr;
    diagonalise();
    by_form = spread_->covariance;
    if (varies) inner.setZero(by_form.rows(), by_form.rows());
    shift_.setZero(columns.rows());
    if (!(deviation_ > 0 && deviation_ < kInfinity)) {
      value = centre_ + deviation_;
    } else if (!exact) {
      bernstein(outage, varies);
    } else if (outage < 1) {
      quantile(outage, varies);
    } else {
      value = -kInfinity;
    }
    // by_form holds (μ + shift)·μᴴ + μ·shiftᴴ, and by_mean = 2Q(μ + shift).
    add_outer(by_form, 1, mean_, shift_.data());
    add_scaled(shift_.data(), 1, mean_, shift_.size());
    add_outer(by_form, 1, shift_.data(), mean_);
    apply_form(shift_.data(), by_mean);
    by_mean *= 2;
  }

  // Q + Q·inner·Q, the gradient in C.
  void by_covariance(ComplexMatrix& result) {
    result.setZero(columns.rows(), columns.rows());
    for (Index c = 0; c < columns.cols(); ++c)
      add_outer(result, weight(c), &columns(0, c), &columns(0, c));
    product_.noalias() = result.lazyProduct(inner);
    inner.noalias() = product_.lazyProduct(result);
    result += inner;
  }

 private:
  const Complex* mean_ = nullptr;
  const Spread* spread_ = nullptr;
  Index rank_ = 0;
  double own_ = 0, others_ = 0, centre_ = 0, deviation_ = 0;
  ComplexMatrix whitened_, basis_, coordinates_, small_, axes_, product_;
  ComplexVector image_, linear_, shift_, drift_, sum_;
  Vector means_, diagonal_;
  Matrix pairs_;
  Spectrum spectrum_;
  Contour contour_;

  double weight(Index column) const { return column == 0 ? own_ : others_; }

  void apply_form(const Complex* vector, ComplexVector& result) const {
    const Index side = columns.rows();
    result.setZero(side);
    for (Index c = 0; c < columns.cols(); ++c) {
      add_scaled(result.data(), weight(c) * dot(&columns(0, c), vector, side), &columns(0, c),
                 side);
    }
  }

  // Gram–Schmidt, twice over. A dependent column gives a basis vector of zeros.
  void orthonormalise() {
    const Index side = whitened_.rows();
    basis_ = whitened_;
    coordinates_.setZero(rank_, rank_);
    for (Index c = 0; c < rank_; ++c) {
      Complex* column = &basis_(0, c);
      const double whole = dot(column, column, side).real();
      for (Index pass = 0; pass < 2 * c; ++pass) {
        const Complex along = dot(&basis_(0, pass % c), column, side);
        coordinates_(pass % c, c) += along;
        add_scaled(column, -along, &basis_(0, pass % c), side);
      }
      const double rest = dot(column, column, side).real();
      coordinates_(c, c) = std::sqrt(rest);
      basis_.col(c) *= rest > 1e-28 * whole ? 1 / std::sqrt(rest) : 0;
    }
  }

  // hᴴQh = centre + Σ values·|v|² + 2Re(linearᴴv), with h = μ + axes·v.
  void diagonalise() {
    const Index side = columns.rows();
    apply_form(mean_, image_);
    centre_ = 0;
    for (Index c = 0; c < columns.cols(); ++c)
      centre_ += weight(c) * power_of(dot(&columns(0, c), mean_, side));
    deviation_ = 0;
    if (rank_ == 0) return;
    small_.setZero(rank_, rank_);
    for (Index c = 0; c < columns.cols(); ++c)
      add_outer(small_, weight(c), &coordinates_(0, c), &coordinates_(0, c));
    spectrum_.compute(small_);
    axes_.setZero(side, rank_);
    linear_.resize(rank_);
    for (Index i = 0; i < rank_; ++i) {
      for (Index k = 0; k < rank_; ++k)
        add_scaled(&axes_(0, i), spectrum_.vectors(k, i), &basis_(0, k), side);
      linear_[i] = dot(&axes_(0, i), image_.data(), side);
      deviation_ += square(spectrum_.values[i]) + 2 * power_of(linear_[i]);
    }
    deviation_ = std::sqrt(deviation_);
  }

  // tr A + μᴴQμ + √(2ℓ)·√(‖A‖_F² + 2‖u‖²) + ℓ·max(λ_max(A), 0), with ℓ = −ln ρ.
  void bernstein(double outage, bool varies) {
    const double rarity = -std::log(outage);
    const double slope = std::sqrt(2 * rarity) / deviation_;
    const double top = spectrum_.values[rank_ - 1];
    const double top_weight = top > 0 ? rarity : 0;
    value = spectrum_.values.sum() + centre_ + slope * square(deviation_) + top_weight * top;
    for (Index i = 0; i < rank_; ++i) {
      const double extra = slope * spectrum_.values[i] + (i == rank_ - 1 ? top_weight : 0);
      add_outer(by_form, extra, &axes_(0, i), &axes_(0, i));
      add_scaled(shift_.data(), slope * linear_[i], &axes_(0, i), shift_.size());
    }
    if (!varies) return;
    inner = slope * spread_->covariance;
    add_outer(inner, slope, mean_, mean_);
    if (top > 0) add_outer(inner, rarity / top, &axes_(0, rank_ - 1), &axes_(0, rank_ - 1));
  }

  // The gradient in Q is E[hhᴴ] given that hᴴQh is at the quantile: tilted moments on the contour.
  void quantile(double outage, bool varies) {
    linear_ /= deviation_;
    contour_.a = spectrum_.values / deviation_;
    contour_.b2 = linear_.cwiseAbs2();
    value = centre_ + deviation_ * contour_.quantile(outage);
    if (varies) {
      const double total = add_moments(inner, true);
      inner += total * spread_->covariance;
      add_outer(inner, total, mean_, mean_);
      add_outer(inner, 1, shift_.data(), mean_);
      add_outer(inner, 1, mean_, shift_.data());
      inner /= deviation_;
    }
    add_moments(by_form, false);
  }

  // Average over the contour, by its density, times s if `times_node`. Sets `shift_` to the mean of
  // h − μ, adds that of (h − μ)(h − μ)ᴴ − C to `second`, and returns the mean of 1.
  double add_moments(ComplexMatrix& second, bool times_node) {
    double mass = 0;
    double total = 0;
    means_.setZero(rank_);
    diagonal_.setZero(rank_);
    pairs_.setZero(rank_, rank_);
    drift_.resize(rank_);
    for (size_t n = 0; n < contour_.nodes.size(); ++n) {
      const Complex s = contour_.nodes[n];
      const Complex weight = times_node ? contour_.weights[n] * s : contour_.weights[n];
      const Complex* resolvents = &contour_.resolvents[n * rank_];
      mass += contour_.weights[n].real();
      total += weight.real();
      for (Index i = 0; i < rank_; ++i) {
        drift_[i] = s * resolvents[i];
        const Complex weighted = weight * drift_[i];
        means_[i] += weighted.real();
        diagonal_[i] += (weight * resolvents[i]).real();
        for (Index k = 0; k <= i; ++k) pairs_(k, i) += (weighted * drift_[k]).real();
      }
    }
    const Index side = shift_.size();
    shift_.setZero();
    for (Index i = 0; i < rank_; ++i) {
      add_scaled(shift_.data(), means_[i] / mass * linear_[i], &axes_(0, i), side);
      sum_ = (diagonal_[i] - total) * axes_.col(i);
      for (Index k = 0; k < rank_; ++k) {
        const double pair = pairs_(std::min(k, i), std::max(k, i));
        add_scaled(sum_.data(), pair * linear_[k] * std::conj(linear_[i]), &axes_(0, k), side);
      }
      add_outer(second, 1 / mass, sum_.data(), &axes_(0, i));
    }
    return total / mass;
  }
};

}  // namespace OCR_NAMESPACE
