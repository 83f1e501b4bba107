// SQP's functions and their gradients at one point: search/programme.py.
//
//   variables → φ → channels ─┐
//   u → beams w ──────────────┼→ values of the rows → objective → SQP's functions
//   V → Z = VVᴴ ──────────────┘
//
// Each arrow has a header of its own. This one goes along the chain, and then back.
#pragma once

#include "isotropic.hpp"
#include "link_functions.hpp"
#include "nulls.hpp"
#include "objectives.hpp"
#include "powers.hpp"

namespace OCR_NAMESPACE {

class NonlinearProgramme {
 public:
  explicit NonlinearProgramme(const Model& model)
      : model_(model),
        channels_(model),
        isotropic_(model, channels_),
        scaling_(model, channels_),
        link_functions_(model, channels_),
        nulls_(model, channels_) {}

  void evaluate(const Vector& point, Evaluation& result) {
    send(point, result);
    differentiate(point, result);
  }

  // Carry the vectors of `point` from the channels of `frame` to its own, and evaluate it there.
  void follow(const Frame& frame, Vector& point, Transport& transport, Evaluation& result) {
    reflect(point, result);
    if (frame.follows) {
      arrival_.arrive(frame, channels_.means());
      transport.between(frame, arrival_);
      transport.apply(point, point.size() - model_.scalars(), false);
    }
    read_vectors(point, result);
    differentiate(point, result);
  }

  // Compute only the result's `reflection`, and `vectors()`, with no functions or gradients.
  void send(const Vector& point, Evaluation& result) {
    reflect(point, result);
    read_vectors(point, result);
  }

  // The beams, and then the columns of V.
  const ComplexMatrix& vectors() const { return vectors_; }

 private:
  const Model& model_;
  Channels channels_;
  Isotropic isotropic_;
  Scaling scaling_;
  LinkFunctions link_functions_;
  Nulls nulls_;
  Frame arrival_;
  ComplexMatrix directions_, vectors_;  // Before the beams are scaled, and after.
  ComplexVector grad_vectors_, grad_phases_;
  Vector auxiliaries_;

  void reflect(const Vector& point, Evaluation& result) {
    model_.surface->reflect(point.data() + model_.auxiliaries(), result.reflection);
    channels_.move_to(result.reflection.phases);
  }

  void read_vectors(const Vector& point, Evaluation& result) {
    const Index side = model_.antennas;
    const auto* first = reinterpret_cast<const Complex*>(point.data() + model_.scalars());
    const double* amplitudes = point.data() + model_.scalars() - model_.amplitudes();
    if (model_.shape == Shape::kIsotropic) {
      isotropic_.set_vectors(*amplitudes, directions_, result);
    } else if (model_.shape == Shape::kFixedDirections) {
      scale_directions(model_, amplitudes, directions_);
    } else {
      directions_ = MatrixView(first, side, (point.size() - model_.scalars()) / (2 * side));
    }
    vectors_ = directions_;
    result.scales.setOnes(model_.beams());
    if (model_.scaled) scaling_.apply(vectors_, result);
  }

  void differentiate(const Vector& point, Evaluation& result) {
    result.gradients.resize(point.size(), model_.functions());
    result.grad_phases.setZero(model_.coefficients, model_.rows());
    link_functions_.differentiate(vectors_, result);
    for (Index row = 0; row < model_.rows(); ++row) backprop_vectors(row, result);
    if (model_.scaled) scaling_.backprop_bobs(result);
    if (model_.variables > 0 && model_.shape == Shape::kFree) {
      nulls_.make_frame(scaling_, result);
      nulls_.backprop_frame(directions_, result);
    }
    for (Index row = 0; row < model_.rows(); ++row) {
      const Complex* grad_phases = result.grad_phases.data() + row * model_.coefficients;
      if (row > 0 && row < model_.powers()) {
        grad_phases_ = result.grad_phases.col(row) + result.direct_grad_phases.col(row - 1);
        grad_phases = grad_phases_.data();
      }
      model_.surface->backprop(result.reflection, grad_phases,
                               &result.gradients(model_.auxiliaries(), model_.function_of(row)));
    }
    assemble(model_, point, auxiliaries_, result);
  }

  // A vector is one of a row's own beams, with its gradient in grad_beams; or adds vvᴴ to its N,
  // and has the gradient 2·grad_noise·v.
  void backprop_vectors(Index row, Evaluation& result) {
    const Index side = model_.antennas;
    const Link& link = model_.links[row];
    const Derivatives& derivative = result.derivatives[row];
    grad_vectors_.resize(vectors_.size());
    Complex* grad_vectors =
        model_.shape == Shape::kFree ? grad_vectors_of(model_, row, result) : grad_vectors_.data();
    const auto as_noise = [&](Index c) {
      multiply(grad_vectors + c * side, 2, derivative.grad_noise, &vectors_(0, c));
    };
    std::fill_n(grad_vectors, model_.beams() * side, 0);
    if (const Index size = side * model_.layers; link.is_rate())
      std::copy_n(derivative.grad_beams.data(), size, grad_vectors + link.stream * size);
    for (const Index beam : link.interferers) as_noise(beam);
    if (model_.scaled) scaling_.backprop(vectors_, row, grad_vectors, result);
    if (model_.shape == Shape::kIsotropic) return isotropic_.backprop(grad_vectors, row, result);
    for (Index c = model_.beams(); c < vectors_.cols(); ++c) as_noise(c);
    if (model_.shape == Shape::kFixedDirections)
      backprop_directions(model_, grad_vectors,
                          &result.gradients(model_.auxiliaries(), model_.function_of(row)));
  }
};

}  // namespace OCR_NAMESPACE
