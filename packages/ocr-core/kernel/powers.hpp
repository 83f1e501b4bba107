// A scheme whose directions are fixed, so that only its powers are chosen: search/powers.py.
#pragma once

#include "evaluation.hpp"

namespace OCR_NAMESPACE {

// w_s = a_s·directions[s], and each column of V is t times its direction.
inline void scale_directions(const Model& model, const double* amplitudes, ComplexMatrix& vectors) {
  vectors = model.directions;
  for (Index c = 0; c < vectors.cols(); ++c)
    vectors.col(c) *= amplitudes[std::min(c, model.beams())];
}

// The slope in an amplitude is Re(directionᴴ·grad_vector), summed over its vectors.
inline void backprop_directions(const Model& model, const Complex* grad_vectors,
                                double* grad_amplitudes) {
  const Index side = model.antennas;
  std::fill_n(grad_amplitudes, model.amplitudes(), 0);
  for (Index c = 0; c < model.directions.cols(); ++c) {
    grad_amplitudes[std::min(c, model.beams())] +=
        dot(&model.directions(0, c), grad_vectors + c * side, side).real();
  }
}

// Its curvature is directionᴴ·block·direction, summed likewise.
inline void amplitude_curvatures(const Model& model, const std::vector<ComplexMatrix>& blocks,
                                 double* diagonal) {
  std::fill_n(diagonal, model.amplitudes(), 1e-100);
  for (Index c = 0; c < model.directions.cols(); ++c) {
    const Index block = std::min(c, model.beams());
    diagonal[block] += along(blocks[block], &model.directions(0, c));
  }
}

}  // namespace OCR_NAMESPACE
