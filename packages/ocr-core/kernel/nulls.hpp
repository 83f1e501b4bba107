// The nulls that each vector must hold, and the gradients through following them: search/frame.py.
#pragma once

#include "scaling.hpp"

namespace OCR_NAMESPACE {

class Nulls {
 public:
  Nulls(const Model& model, Channels& channels) : model_(model), channels_(channels) {}

  // k is the curvature in a vector along the channel of a receiver whom it harms, over the
  // curvature that is the same in all directions. A beam harms the Eves who listen to it. What a
  // row counts as noise is harmful where the row is a Bob's rate, an upper limit on received power,
  // or a transmit power.
  void make_frame(const Scaling& scaling, Evaluation& result) {
    Matrix& null_weights = result.frame.null_weights;
    null_weights.setZero(channels_.means().cols(), model_.beams() + 1);
    evenness_.setZero(model_.beams() + 1);
    const Vector& grad_log_scale = result.derivatives[0].grad_log_scale;
    for (Index bob = 0; bob < grad_log_scale.size(); ++bob)
      null_weights(bob, model_.beams()) = grad_log_scale[bob] / scaling.bob_noise(bob);
    for (Index row = 0; row < model_.rows(); ++row) {
      const Link& link = model_.links[row];
      const Derivatives& derivative = result.derivatives[row];
      const double share = link.width > 1 ? share_of_array(link, derivative) : 1;
      const auto harms = [&](Index block, double curvature) {
        for (Index a = 0; a < link.width && link.receiver != kNone; ++a)
          null_weights(link.receiver + a, block) += share * curvature;
        evenness_[block] += curvature * derivative.variance;
      };
      for (Index layer = 0; layer < model_.layers && link.minds_beam(); ++layer)
        harms(link.stream * model_.layers + layer, derivative.beam_curvature);
      if (!link.minds_noise()) continue;
      harms(model_.beams(), derivative.noise_curvature);
      for (const Index beam : link.interferers) harms(beam, derivative.noise_curvature);
    }
    for (Index block = 0; block < null_weights.cols(); ++block)
      null_weights.col(block) /= evenness_[block];
    result.frame.channels = channels_.means();
    result.frame.finish();
  }

  // dv = −Σ p_r·dμ_rᴴv, so the gradient in μ_r gains −(grad_vᴴp_r)·v.
  void backprop_frame(const ComplexMatrix& vectors, Evaluation& result) {
    if (!result.frame.follows) return;
    const Index side = model_.antennas;
    shares_.resize(model_.rows());
    for (Index r = 0; r < channels_.means().cols(); ++r) {
      for (Index c = 0; c < vectors.cols(); ++c) {
        const Complex* inverse = result.frame.pseudo_inverse(c, r);
        if (inverse == nullptr) continue;
        for (Index row = 0; row < model_.rows(); ++row)
          shares_[row] = -dot(grad_vectors_of(model_, row, result) + c * side, inverse, side);
        channels_.backprop_mean(r, &vectors(0, c), {shares_.data(), shares_.size()}, 0,
                                result.grad_phases);
      }
    }
  }

 private:
  const Model& model_;
  Channels& channels_;
  Vector evenness_;
  ComplexVector shares_;

  // An array's moment is taken after its combiner, and noise makes it smaller than the channels.
  double share_of_array(const Link& link, const Derivatives& derivative) const {
    const double gain = channels_.means().middleCols(link.receiver, link.width).squaredNorm();
    return derivative.moment.trace().real() / (gain + 1e-100);
  }
};

}  // namespace OCR_NAMESPACE
