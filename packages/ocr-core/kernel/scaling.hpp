// Scale each beam so that its known Bob gets exactly his rate, and carry gradients through that:
// search/scaling.py.
#pragma once

#include "channels.hpp"
#include "evaluation.hpp"

namespace OCR_NAMESPACE {

class Scaling {
 public:
  Scaling(const Model& model, Channels& channels) : model_(model), channels_(channels) {}

  // u becomes w = √scale·u, with scale = γ·n/|gain|², n = 1 + hᴴZh and gain = hᴴu.
  void apply(ComplexMatrix& vectors, Evaluation& result) {
    const Index side = model_.antennas;
    bob_noises_.setOnes(model_.bobs);
    gains_.resize(model_.bobs);
    grad_bobs_.setZero(side, model_.bobs);
    result.whitened_bobs.resize(side, model_.bobs);
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      const Complex* channel = channels_.mean(bob);
      for (Index c = model_.beams(); c < vectors.cols(); ++c) {
        const Complex heard = dot(&vectors(0, c), channel, side);
        bob_noises_[bob] += power_of(heard);
        add_scaled(&grad_bobs_(0, bob), heard, &vectors(0, c), side);
      }
      gains_[bob] = dot(channel, &vectors(0, bob), side);
      grad_bobs_.col(bob) /= bob_noises_[bob];
      add_scaled(&grad_bobs_(0, bob), -inverse_of(gains_[bob]), &vectors(0, bob), side);
      result.scales[bob] = model_.table[bob].sinr * bob_noises_[bob] / power_of(gains_[bob]);
      vectors.col(bob) *= std::sqrt(result.scales[bob]);
      result.whitened_bobs.col(bob) = VectorView(channel, side) / std::sqrt(bob_noises_[bob]);
    }
  }

  // From a row's gradients in the w to those in the u, and to what that adds in Z:
  //
  //   df = √scale·Re(grad_wᴴdu) + Re(wᴴgrad_w)/2·d(ln scale),
  //   d(ln scale) = d(hᴴZh)/n − 2Re(d(hᴴu)/gain).
  void backprop(const ComplexMatrix& vectors, Index row, Complex* grad_beams, Evaluation& result) {
    const Index side = model_.antennas;
    Derivatives& derivative = result.derivatives[row];
    derivative.grad_log_scale.resize(model_.bobs);
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      Eigen::Map<ComplexVector> grad_beam(grad_beams + bob * side, side);
      const double grad_log = dot(&vectors(0, bob), grad_beam.data(), side).real();
      derivative.grad_log_scale[bob] = grad_log;
      if (grad_log == 0 && grad_beam.isZero(0)) continue;
      grad_beam *= std::sqrt(result.scales[bob]);
      add_scaled(grad_beam.data(), -grad_log * inverse_of(std::conj(gains_[bob])),
                 channels_.mean(bob), side);
      const Complex* whitened = &result.whitened_bobs(0, bob);
      add_outer(derivative.grad_noise, grad_log / 2, whitened, whitened);
    }
  }

  // After `backprop` for every row. In h, d(ln scale) = 2Re((Zh/n − u/gain)ᴴdh) for them all.
  void backprop_bobs(Evaluation& result) {
    shares_.resize(model_.rows());
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      for (Index row = 0; row < model_.rows(); ++row)
        shares_[row] = result.derivatives[row].grad_log_scale[bob];
      channels_.backprop_mean(bob, &grad_bobs_(0, bob), {shares_.data(), shares_.size()}, 0,
                              result.grad_phases);
    }
  }

  double bob_noise(Index bob) const { return bob_noises_[bob]; }

 private:
  const Model& model_;
  Channels& channels_;
  Vector bob_noises_;
  ComplexVector gains_, shares_;
  ComplexMatrix grad_bobs_;
};

}  // namespace OCR_NAMESPACE
