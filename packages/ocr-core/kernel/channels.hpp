// From φ to each receiver's mean channel μ and error covariance C, and the gradients back:
// `channels_at` of system/system.py.
//
// No other part of a search reads the cascaded channels. Where the surface adds noise, μ is divided
// by √n and C by n, for the receiver's noise power n = 1 + Σ amplified_noise·|φ|², as in
// system/amplified.py.
#pragma once

#include "model.hpp"

namespace OCR_NAMESPACE {

class Channels {
 public:
  explicit Channels(const Model& model) : model_(model), covariances_(model.errors) {}

  void move_to(const ComplexVector& phases) {
    model_.channels_at(phases, model_.direct.cols(), means_, noise_powers_);
    covariances_.move_to(phases, noise_powers_);
    grad_noise_powers_.resize(model_.amplified_noise.rows(), model_.amplified_noise.cols());
    for (Index r = 0; r < grad_noise_powers_.cols(); ++r) {
      for (Index m = 0; m < grad_noise_powers_.rows(); ++m)
        grad_noise_powers_(m, r) = model_.amplified_noise(m, r) / noise_powers_[r] * phases[m];
    }
  }

  const ComplexMatrix& means() const { return means_; }
  const Complex* mean(Index receiver) const { return &means_(0, receiver); }
  double noise_power(Index receiver) const { return noise_powers_[receiver]; }
  const ErrorCovariances& covariances() const { return covariances_; }

  // Add to `grad_phases` for rows whose gradients in a receiver's μ are shares[j]·direction, from
  // row `first` on. A gradient g in μ is gᴴ·cascade/√n − Re(gᴴμ)·amplified_noise·φ/n in φ.
  void backprop_mean(Index receiver, const Complex* direction, const VectorView& shares,
                     Index first, ComplexMatrix& grad_phases) {
    const Index size = model_.elements;
    if (size == 0) return;
    const Index offset = model_.offsets[receiver];
    const Complex* cascade = model_.cascade(receiver);
    weights_ = VectorView(direction, model_.antennas).conjugate();
    if (model_.amplified()) {
      weights_ /= std::sqrt(noise_powers_[receiver]);
      const Complex heard = dot(direction, mean(receiver), model_.antennas);
      for (Index j = 0; j < shares.size(); ++j)
        backprop_noise_power(receiver, -real_dot(shares[j], heard), &grad_phases(0, first + j));
    }
    if (shares.size() == 1) {
      weights_ *= std::conj(shares[0]);
      return add_product(&grad_phases(offset, first), cascade, size, model_.antennas,
                         weights_.data());
    }
    heard_.setZero(size);
    add_product(heard_.data(), cascade, size, model_.antennas, weights_.data());
    for (Index j = 0; j < shares.size(); ++j) {
      if (shares[j] != 0.0)
        add_scaled(&grad_phases(offset, first + j), std::conj(shares[j]), heard_.data(), size);
    }
  }

  // The same for one row.
  void backprop_mean(Index receiver, const Complex* grad_mean, Index row,
                     ComplexMatrix& grad_phases) {
    const Complex whole = 1;
    backprop_mean(receiver, grad_mean, {&whole, 1}, row, grad_phases);
  }

  // Add the gradient in φ of tr(grad_covariance·C). The part that comes through n is
  // −2·tr(grad_covariance·C)·amplified_noise·φ/n.
  void backprop_covariance(Index receiver, const ComplexVector& phases,
                           const ComplexMatrix& grad_covariance, Complex* grad_phases) const {
    covariances_.backprop(receiver, phases, noise_powers_[receiver], grad_covariance, grad_phases);
    if (!model_.amplified()) return;
    const Complex* covariance = covariances_[receiver].covariance.data();
    backprop_noise_power(
        receiver, -2 * dot(grad_covariance.data(), covariance, grad_covariance.size()).real(),
        grad_phases);
  }

 private:
  const Model& model_;
  ErrorCovariances covariances_;
  ComplexMatrix means_, grad_noise_powers_;  // The second holds each amplified_noise·φ/n.
  Vector noise_powers_;
  ComplexVector weights_, heard_;

  void backprop_noise_power(Index receiver, double multiple, Complex* grad_phases) const {
    add_scaled(grad_phases, multiple, &grad_noise_powers_(0, receiver), grad_noise_powers_.rows());
  }
};

}  // namespace OCR_NAMESPACE
