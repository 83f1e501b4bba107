// A scheme whose directions are fixed, so that only its powers are chosen: search/powers.py.
#pragma once

#include "evaluation.hpp"

namespace OCR_NAMESPACE {

// w_s = a_s·aims[s], and each column of V is t times its aim.
inline void set_aimed_vectors(const Model& model, const double* amplitudes,
                              ComplexMatrix& vectors) {
  vectors = model.aims;
  for (Index c = 0; c < vectors.cols(); ++c)
    vectors.col(c) *= amplitudes[std::min(c, model.streams)];
}

// The slope in an amplitude is Re(aimᴴ·by_vector), summed over its vectors.
inline void through_aims(const Model& model, const Complex* by_vectors, double* by_amplitudes) {
  const Index side = model.antennas;
  std::fill_n(by_amplitudes, model.amplitudes(), 0);
  for (Index c = 0; c < model.aims.cols(); ++c) {
    by_amplitudes[std::min(c, model.streams)] +=
        dot(&model.aims(0, c), by_vectors + c * side, side).real();
  }
}

// Its curvature is aimᴴ·block·aim, summed likewise.
inline void aimed_curvatures(const Model& model, const std::vector<ComplexMatrix>& blocks,
                             double* diagonal) {
  std::fill_n(diagonal, model.amplitudes(), 1e-100);
  for (Index c = 0; c < model.aims.cols(); ++c) {
    const Index block = std::min(c, model.streams);
    diagonal[block] += along(blocks[block], &model.aims(0, c));
  }
}

}  // namespace OCR_NAMESPACE
