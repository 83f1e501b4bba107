// A maximum-ratio beam and isotropic noise for one known Bob: search/isotropic.py.
#pragma once

#include "channels.hpp"
#include "evaluation.hpp"

namespace OCR_NAMESPACE {

class Isotropic {
 public:
  Isotropic(const Model& model, Channels& channels) : model_(model), channels_(channels) {}

  // u = h_b and V = t·P, where P projects off h_b.
  void set_vectors(double level, ComplexMatrix& vectors, Evaluation& result) {
    const Index side = model_.antennas;
    const VectorView bob(channels_.mean(0), side);
    level_ = level;
    result.projector.setIdentity(side, side);
    add_outer(result.projector, -1 / bob.squaredNorm(), bob.data(), bob.data());
    vectors.resize(side, 1 + side);
    vectors.col(0) = bob;
    vectors.rightCols(side) = level * result.projector;
  }

  // From a row's gradients in u and, as Y, in Z: ∂/∂t = 2t·tr(PY), and P adds −2t²·P·Y·h/‖h‖² to
  // the gradient in h.
  void through(const Complex* by_beam, Index row, Evaluation& result) {
    const Index side = model_.antennas;
    const VectorView bob(channels_.mean(0), side);
    const ComplexMatrix& by_noise = result.responses[row].by_noise;
    result.gradients(model_.scalars() - 1, row) =
        2 * level_ * dot(result.projector.data(), by_noise.data(), side * side).real();
    image_.resize(side);
    by_bob_.resize(side);
    multiply(image_.data(), 1 / bob.squaredNorm(), by_noise, bob.data());
    multiply(by_bob_.data(), -2 * square(level_), result.projector, image_.data());
    by_bob_ += VectorView(by_beam, side);
    channels_.through_mean(0, by_bob_.data(), row, result.by_phases);
  }

 private:
  const Model& model_;
  Channels& channels_;
  double level_ = 0;
  ComplexVector image_, by_bob_;
};

}  // namespace OCR_NAMESPACE
