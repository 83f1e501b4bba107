// From φ to each receiver's mean channel μ and spread C, and the gradients back.
//
// The rest of a search meets the cascades only here.
#pragma once

#include "model.hpp"

namespace OCR_NAMESPACE {

class Channels {
 public:
  explicit Channels(const Model& model) : model_(model), spreads_(model.errors) {}

  void move_to(const ComplexVector& phases) {
    conjugates_ = phases.conjugate();
    model_.channels_at(conjugates_, model_.direct.cols(), means_);
    spreads_.move_to(phases);
  }

  const ComplexMatrix& means() const { return means_; }
  const Complex* mean(Index receiver) const { return &means_(0, receiver); }
  const Spreads& spreads() const { return spreads_; }

  // Add to `by_phases` for rows whose gradients in a receiver's μ are shares[j]·direction, from row
  // `first` on. Since μ = direct + cascade·φ*, a gradient g in μ is gᴴ·cascade in φ.
  void through_mean(Index receiver, const Complex* direction, const VectorView& shares, Index first,
                    ComplexMatrix& by_phases) {
    const Index size = model_.coefficients;
    if (size == 0) return;
    const Complex* cascade = model_.cascade(receiver).data();
    weights_ = VectorView(direction, model_.antennas).conjugate();
    if (shares.size() == 1) {
      weights_ *= std::conj(shares[0]);
      return add_product(&by_phases(0, first), cascade, size, model_.antennas, weights_.data());
    }
    heard_.setZero(size);
    add_product(heard_.data(), cascade, size, model_.antennas, weights_.data());
    for (Index j = 0; j < shares.size(); ++j) {
      if (shares[j] != 0.0)
        add_scaled(&by_phases(0, first + j), std::conj(shares[j]), heard_.data(), size);
    }
  }

  // The same for one row.
  void through_mean(Index receiver, const Complex* by_mean, Index row, ComplexMatrix& by_phases) {
    const Complex whole = 1;
    through_mean(receiver, by_mean, {&whole, 1}, row, by_phases);
  }

 private:
  const Model& model_;
  Spreads spreads_;
  ComplexMatrix means_;
  ComplexVector conjugates_, weights_, heard_;
};

}  // namespace OCR_NAMESPACE
