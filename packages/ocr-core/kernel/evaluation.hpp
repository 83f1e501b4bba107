// What is known at one point: `Evaluation` of search/programme.py, `Derivatives` of
// search/link_functions.py.
//
// The gradient g of a real f in a complex z is defined by df = Re(gᴴdz), and in a Hermitian N by
// df = tr(g·dN).
#pragma once

#include "frame.hpp"

namespace OCR_NAMESPACE {

// Of one row's function.
struct Derivatives {
  double value = 0;
  ComplexMatrix grad_beams;  // In its own beams, if it has any.
  ComplexMatrix grad_noise;  // In Z, and in each of its `interferers`' wwᴴ.
  ComplexMatrix moment;      // E[hhᴴ].
  double variance = 0;       // The mean eigenvalue of the part of `moment` that is not μμᴴ.
  // The multiples of `moment` that estimate the Hessian in the beam, and in a factor of N.
  double beam_curvature = 0, noise_curvature = 0;
  Vector grad_log_scale;  // Twice the slope in ln scale of each scaled beam.
};

struct Evaluation {
  Vector values;
  Matrix gradients;  // A column per function.
  double cost = kInfinity;
  std::vector<Derivatives> derivatives;  // One per row.
  ComplexMatrix grad_phases;             // A column per row.
  // The gradient in φ of each power constraint, at fixed beams. At the optimum it cancels the other
  // gradients, so the estimate of the Hessian leaves it out, and so does `grad_phases`.
  ComplexMatrix direct_grad_phases;
  Reflection reflection;
  Vector scales;                // Of each beam.
  ComplexMatrix whitened_bobs;  // h_b/√(1 + h_bᴴZh_b), for each scaled beam.
  Frame frame;
  ComplexMatrix projector;  // Onto Bob's null space, for the isotropic scheme.
};

// A row's gradient in the vectors, which is the end of its column of `gradients`.
inline Complex* grad_vectors_of(const Model& model, Index row, Evaluation& at) {
  return reinterpret_cast<Complex*>(&at.gradients(0, model.function_of(row)) + model.scalars());
}

}  // namespace OCR_NAMESPACE
