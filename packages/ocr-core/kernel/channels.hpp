// From φ to each receiver's mean channel μ and spread C, and the gradients back.
//
// The rest of a search meets the cascades only here. Where the surface adds noise, μ is divided by
// the root of the receiver's floor and C by the floor, as in model/amplified.py.
#pragma once

#include "model.hpp"

namespace OCR_NAMESPACE {

class Channels {
 public:
  explicit Channels(const Model& model) : model_(model), spreads_(model.errors) {}

  void move_to(const ComplexVector& phases) {
    model_.channels_at(phases, model_.direct.cols(), means_, floors_);
    spreads_.move_to(phases, floors_);
    by_floors_.resize(model_.hiss.rows(), model_.hiss.cols());
    for (Index r = 0; r < by_floors_.cols(); ++r) {
      for (Index m = 0; m < by_floors_.rows(); ++m)
        by_floors_(m, r) = model_.hiss(m, r) / floors_[r] * phases[m];
    }
  }

  const ComplexMatrix& means() const { return means_; }
  const Complex* mean(Index receiver) const { return &means_(0, receiver); }
  const Spreads& spreads() const { return spreads_; }

  // Add to `by_phases` for rows whose gradients in a receiver's μ are shares[j]·direction, from row
  // `first` on. A gradient g in μ is gᴴ·cascade/√floor − Re(gᴴμ)·hiss·φ/floor in φ.
  void through_mean(Index receiver, const Complex* direction, const VectorView& shares, Index first,
                    ComplexMatrix& by_phases) {
    const Index size = model_.elements;
    if (size == 0) return;
    const Index offset = model_.offsets[receiver];
    const Complex* cascade = model_.cascade(receiver);
    weights_ = VectorView(direction, model_.antennas).conjugate();
    if (model_.amplified()) {
      weights_ /= std::sqrt(floors_[receiver]);
      const Complex heard = dot(direction, mean(receiver), model_.antennas);
      for (Index j = 0; j < shares.size(); ++j)
        through_floor(receiver, -real_dot(shares[j], heard), &by_phases(0, first + j));
    }
    if (shares.size() == 1) {
      weights_ *= std::conj(shares[0]);
      return add_product(&by_phases(offset, first), cascade, size, model_.antennas,
                         weights_.data());
    }
    heard_.setZero(size);
    add_product(heard_.data(), cascade, size, model_.antennas, weights_.data());
    for (Index j = 0; j < shares.size(); ++j) {
      if (shares[j] != 0.0)
        add_scaled(&by_phases(offset, first + j), std::conj(shares[j]), heard_.data(), size);
    }
  }

  // The same for one row.
  void through_mean(Index receiver, const Complex* by_mean, Index row, ComplexMatrix& by_phases) {
    const Complex whole = 1;
    through_mean(receiver, by_mean, {&whole, 1}, row, by_phases);
  }

  // Add the gradient in φ of tr(by_covariance·C). The floor's part of it is
  // −2·tr(by_covariance·C)·hiss·φ/floor.
  void through_spread(Index receiver, const ComplexVector& phases,
                      const ComplexMatrix& by_covariance, Complex* by_phases) const {
    spreads_.through(receiver, phases, floors_[receiver], by_covariance, by_phases);
    if (!model_.amplified()) return;
    const Complex* covariance = spreads_[receiver].covariance.data();
    through_floor(receiver, -2 * dot(by_covariance.data(), covariance, by_covariance.size()).real(),
                  by_phases);
  }

 private:
  const Model& model_;
  Spreads spreads_;
  ComplexMatrix means_, by_floors_;  // The second holds each receiver's hiss·φ/floor.
  Vector floors_;
  ComplexVector weights_, heard_;

  void through_floor(Index receiver, double multiple, Complex* by_phases) const {
    add_scaled(by_phases, multiple, &by_floors_(0, receiver), by_floors_.rows());
  }
};

}  // namespace OCR_NAMESPACE
