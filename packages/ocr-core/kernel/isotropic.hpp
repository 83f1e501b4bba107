// A maximum-ratio beam and isotropic noise for one known Bob: search/isotropic.py.
#pragma once

#include "channels.hpp"
#include "evaluation.hpp"

namespace OCR_NAMESPACE {

class Isotropic {
 public:
  Isotropic(const Model& model, Channels& channels) : model_(model), channels_(channels) {}

  // u = h_b and V = t·P, where P projects off h_b.
  void set_vectors(double amplitude, ComplexMatrix& vectors, Evaluation& result) {
    const Index side = model_.antennas;
    const VectorView bob(channels_.mean(0), side);
    amplitude_ = amplitude;
    result.projector.setIdentity(side, side);
    add_outer(result.projector, -1 / bob.squaredNorm(), bob.data(), bob.data());
    vectors.resize(side, 1 + side);
    vectors.col(0) = bob;
    vectors.rightCols(side) = amplitude * result.projector;
  }

  // From a row's gradients in u and, as Y, in Z: ∂/∂t = 2t·tr(PY), and P adds −2t²·P·Y·h/‖h‖² to
  // the gradient in h.
  void backprop(const Complex* grad_beam, Index row, Evaluation& result) {
    const Index side = model_.antennas;
    const VectorView bob(channels_.mean(0), side);
    const ComplexMatrix& grad_noise = result.derivatives[row].grad_noise;
    result.gradients(model_.scalars() - 1, row) =
        2 * amplitude_ * dot(result.projector.data(), grad_noise.data(), side * side).real();
    image_.resize(side);
    grad_bob_.resize(side);
    multiply(image_.data(), 1 / bob.squaredNorm(), grad_noise, bob.data());
    multiply(grad_bob_.data(), -2 * square(amplitude_), result.projector, image_.data());
    grad_bob_ += VectorView(grad_beam, side);
    channels_.backprop_mean(0, grad_bob_.data(), row, result.grad_phases);
  }

 private:
  const Model& model_;
  Channels& channels_;
  double amplitude_ = 0;
  ComplexVector image_, grad_bob_;
};

}  // namespace OCR_NAMESPACE
