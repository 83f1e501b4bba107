// SQP's functions and their gradients at one point: search/landscape.py.
//
//   variables → φ → channels ─┐
//   u → beams w ──────────────┼→ responses of the rows → objective → SQP's functions
//   V → Z = VVᴴ ──────────────┘
//
// Each arrow has a header of its own. This one goes along the chain, and then back.
#pragma once

#include "isotropic.hpp"
#include "nulls.hpp"
#include "objectives.hpp"
#include "powers.hpp"
#include "responses.hpp"

namespace OCR_NAMESPACE {

class Landscape {
 public:
  explicit Landscape(const Model& model)
      : model_(model),
        channels_(model),
        isotropic_(model, channels_),
        scaling_(model, channels_),
        responder_(model, channels_),
        nulls_(model, channels_) {}

  void evaluate(const Vector& point, Evaluation& result) {
    send(point, result);
    respond(point, result);
  }

  // Carry the vectors of `point` from the channels of `frame` to its own, and evaluate it there.
  void follow(const Frame& frame, Vector& point, Carrier& carrier, Evaluation& result) {
    reflect(point, result);
    if (frame.follows) {
      arrival_.arrive(frame, channels_.means());
      carrier.between(frame, arrival_);
      carrier.apply(point, point.size() - model_.scalars(), false);
    }
    read_vectors(point, result);
    respond(point, result);
  }

  // Only as far as the `reflection` of the result, and `vectors`.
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
  Responder responder_;
  Nulls nulls_;
  Frame arrival_;
  ComplexMatrix directions_, vectors_;  // Before the beams are scaled, and after.
  ComplexVector by_vectors_, by_phases_;
  Vector extras_;

  void reflect(const Vector& point, Evaluation& result) {
    model_.surface->reflect(point.data() + model_.extras(), result.reflection);
    channels_.move_to(result.reflection.phases);
  }

  void read_vectors(const Vector& point, Evaluation& result) {
    const Index side = model_.antennas;
    const auto* first = reinterpret_cast<const Complex*>(point.data() + model_.scalars());
    const double* amplitudes = point.data() + model_.scalars() - model_.amplitudes();
    if (model_.shape == Shape::kIsotropic) {
      isotropic_.set_vectors(*amplitudes, directions_, result);
    } else if (model_.shape == Shape::kAimed) {
      set_aimed_vectors(model_, amplitudes, directions_);
    } else {
      directions_ = MatrixView(first, side, (point.size() - model_.scalars()) / (2 * side));
    }
    vectors_ = directions_;
    result.scales.setOnes(model_.streams);
    if (model_.scaled) scaling_.apply(vectors_, result);
  }

  void respond(const Vector& point, Evaluation& result) {
    result.gradients.resize(point.size(), model_.functions());
    result.by_phases.setZero(model_.coefficients, model_.rows());
    responder_.respond(vectors_, result);
    for (Index row = 0; row < model_.rows(); ++row) through_vectors(row, result);
    if (model_.scaled) scaling_.through_bobs(result);
    if (model_.variables > 0 && model_.shape == Shape::kFree) {
      nulls_.make_frame(scaling_, result);
      nulls_.through_frame(directions_, result);
    }
    for (Index row = 0; row < model_.rows(); ++row) {
      const Complex* by_phases = result.by_phases.data() + row * model_.coefficients;
      if (row > 0 && row < model_.powers()) {
        by_phases_ = result.by_phases.col(row) + result.loads_by_phases.col(row - 1);
        by_phases = by_phases_.data();
      }
      model_.surface->through(result.reflection, by_phases,
                              &result.gradients(model_.extras(), model_.function_of(row)));
    }
    assemble(model_, point, extras_, result);
  }

  // A vector is a row's own beam, with the gradient by_beam; or adds vvᴴ to its N, and has the
  // gradient 2·by_noise·v.
  void through_vectors(Index row, Evaluation& result) {
    const Index side = model_.antennas;
    const Link& link = model_.links[row];
    const Response& response = result.responses[row];
    by_vectors_.resize(vectors_.size());
    Complex* by_vectors =
        model_.shape == Shape::kFree ? by_vectors_of(model_, row, result) : by_vectors_.data();
    const auto as_noise = [&](Index c) {
      multiply(by_vectors + c * side, 2, response.by_noise, &vectors_(0, c));
    };
    std::fill_n(by_vectors, model_.streams * side, 0);
    if (link.stream != kNone)
      std::copy_n(response.by_beam.data(), side, by_vectors + link.stream * side);
    for (const Index stream : link.interferers) as_noise(stream);
    if (model_.scaled) scaling_.through(vectors_, row, by_vectors, result);
    if (model_.shape == Shape::kIsotropic) return isotropic_.through(by_vectors, row, result);
    for (Index c = model_.streams; c < vectors_.cols(); ++c) as_noise(c);
    if (model_.shape == Shape::kAimed)
      through_aims(model_, by_vectors, &result.gradients(model_.extras(), model_.function_of(row)));
  }
};

}  // namespace OCR_NAMESPACE
