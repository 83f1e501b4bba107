// Scale each beam so that its known Bob gets exactly his rate, and carry gradients through that:
// search/scaling.py.
#pragma once

#include "channels.hpp"
#include "evaluation.hpp"

namespace OCR_NAMESPACE {

class Scaling {
 public:
  Scaling(const Model& model, Channels& channels) : model_(model), channels_(channels) {}

  // u becomes w = √scale·u, with scale = γ·floor/|gain|², floor = 1 + hᴴZh and gain = hᴴu.
  void apply(ComplexMatrix& vectors, Evaluation& result) {
    const Index side = model_.antennas;
    floors_.setOnes(model_.bobs);
    gains_.resize(model_.bobs);
    by_bobs_.setZero(side, model_.bobs);
    result.floored_bobs.resize(side, model_.bobs);
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      const Complex* channel = channels_.mean(bob);
      for (Index c = model_.streams; c < vectors.cols(); ++c) {
        const Complex heard = dot(&vectors(0, c), channel, side);
        floors_[bob] += power_of(heard);
        add_scaled(&by_bobs_(0, bob), heard, &vectors(0, c), side);
      }
      gains_[bob] = dot(channel, &vectors(0, bob), side);
      by_bobs_.col(bob) /= floors_[bob];
      add_scaled(&by_bobs_(0, bob), -inverse_of(gains_[bob]), &vectors(0, bob), side);
      result.scales[bob] = model_.table[bob].sinr * floors_[bob] / power_of(gains_[bob]);
      vectors.col(bob) *= std::sqrt(result.scales[bob]);
      result.floored_bobs.col(bob) = VectorView(channel, side) / std::sqrt(floors_[bob]);
    }
  }

  // From a row's gradients in the w to those in the u, and to what that adds in Z:
  //
  //   df = √scale·Re(by_wᴴdu) + Re(wᴴby_w)/2·d(ln scale),
  //   d(ln scale) = d(hᴴZh)/floor − 2Re(d(hᴴu)/gain).
  void through(const ComplexMatrix& vectors, Index row, Complex* by_beams, Evaluation& result) {
    const Index side = model_.antennas;
    Response& response = result.responses[row];
    response.by_log_scale.resize(model_.bobs);
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      Eigen::Map<ComplexVector> by_beam(by_beams + bob * side, side);
      const double by_log = dot(&vectors(0, bob), by_beam.data(), side).real();
      response.by_log_scale[bob] = by_log;
      if (by_log == 0 && by_beam.isZero(0)) continue;
      by_beam *= std::sqrt(result.scales[bob]);
      add_scaled(by_beam.data(), -by_log * inverse_of(std::conj(gains_[bob])), channels_.mean(bob),
                 side);
      const Complex* floored = &result.floored_bobs(0, bob);
      add_outer(response.by_noise, by_log / 2, floored, floored);
    }
  }

  // After `through` for every row. In h, d(ln scale) = 2Re((Zh/floor − u/gain)ᴴdh) for them all.
  void through_bobs(Evaluation& result) {
    shares_.resize(model_.rows());
    for (Index bob = 0; bob < model_.bobs; ++bob) {
      for (Index row = 0; row < model_.rows(); ++row)
        shares_[row] = result.responses[row].by_log_scale[bob];
      channels_.through_mean(bob, &by_bobs_(0, bob), {shares_.data(), shares_.size()}, 0,
                             result.by_phases);
    }
  }

  double floor(Index bob) const { return floors_[bob]; }

 private:
  const Model& model_;
  Channels& channels_;
  Vector floors_;
  ComplexVector gains_, shares_;
  ComplexMatrix by_bobs_;
};

}  // namespace OCR_NAMESPACE
