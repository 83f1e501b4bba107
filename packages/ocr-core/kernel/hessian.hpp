// The Lagrangian's Hessian, estimated as a diagonal for the scalars and a block per vector:
// `hessian` of search/programme.py.
#pragma once

#include "objectives.hpp"
#include "powers.hpp"

namespace OCR_NAMESPACE {

class InitialHessian {
 public:
  // For points of this `size`.
  InitialHessian(const Model& model, Index size)
      : model_(model),
        vectors_((size - model.scalars()) / (2 * model.antennas)),
        factors_(model.beams() + 1) {}

  // `free` is 1 for each scalar that may move, and 0 for the others. `scale` multiplies all but the
  // part of the auxiliary variables.
  void estimate(const Evaluation& at, const Vector& multipliers, const Vector& free, double scale) {
    const auto weights = multipliers.tail(model_.rows());
    const Index size = model_.coefficients;
    grad_phases_.setZero(size);
    for (ComplexMatrix& block : factors_) block.setZero(model_.antennas, model_.antennas);
    for (Index row = 0; row < model_.rows(); ++row) {
      const double weight =
          row == 0 && model_.has_budget() ? std::max(weights[0], 1e-3) : weights[row];
      if (weight == 0) continue;
      add_scaled(grad_phases_.data(), weights[row] * sign_of(model_.links[row]),
                 at.grad_phases.data() + row * size, size);
      add_blocks(at, row, weight);
    }
    diagonal_.resize(model_.scalars());
    diagonal_.head(model_.auxiliaries()).setConstant(0.02);
    model_.surface->curvatures(at.reflection, grad_phases_,
                               diagonal_.data() + model_.auxiliaries());
    if (model_.shape == Shape::kFixedDirections)
      amplitude_curvatures(model_, factors_, &diagonal_[model_.scalars() - model_.amplitudes()]);
    if (model_.shape == Shape::kIsotropic) {
      // A little of the trace keeps it positive at Nt = 1, where P = 0.
      const ComplexMatrix& block = factors_.back();
      diagonal_[model_.scalars() - 1] =
          (dot(at.projector.data(), block.data(), block.size()) + 1e-9 * block.trace()).real();
    }
    inverse_root_ = (free.array() / diagonal_.array()).sqrt();
    inverse_root_.tail(model_.scalars() - model_.auxiliaries()) /= std::sqrt(scale);
    scale_ = scale;
    if (model_.shape != Shape::kFree) return;
    for (ComplexMatrix& block : factors_) {
      parts_of(block) *= scale;
      factorise(block);
    }
  }

  // With H = LLᴴ, each of `number` columns that lie `stride` apart becomes L⁻¹·column.
  void half_solve(double* columns, Index stride, Index number) const {
    for (Index n = 0; n < number; ++n)
      Eigen::Map<Vector>(columns + n * stride, model_.scalars()).array() *= inverse_root_.array();
    auto* rest = reinterpret_cast<Complex*>(columns + model_.scalars());
    for (Index c = 0; c < vectors_; ++c)
      solve_lower(factor_of(c), rest + c * model_.antennas, number, stride);
  }

  // vector = L⁻ᴴ·vector.
  void finish_solve(Vector& vector) const {
    vector.head(model_.scalars()).array() *= inverse_root_.array();
    auto* rest = reinterpret_cast<Complex*>(vector.data() + model_.scalars());
    for (Index c = 0; c < vectors_; ++c) solve_upper(factor_of(c), rest + c * model_.antennas);
  }

  // √(dᵀHd), before scaling.
  double norm(const Vector& direction) const {
    const Index side = model_.antennas;
    double sum = 0;
    const auto* rest = reinterpret_cast<const Complex*>(direction.data() + model_.scalars());
    for (Index c = 0; c < vectors_; ++c) {
      for (Index j = 0; j < side; ++j)
        sum += power_of(dot(&factor_of(c)(0, j), rest + c * side, side));
    }
    return std::sqrt(sum / scale_ + direction.head(model_.scalars()).cwiseAbs2().dot(diagonal_));
  }

 private:
  const Model& model_;
  Index vectors_;
  std::vector<ComplexMatrix> factors_;  // One for each beam, and one for the columns of V.
  ComplexVector grad_phases_;
  Vector diagonal_, inverse_root_;
  double scale_ = 1;

  const ComplexMatrix& factor_of(Index vector) const {
    return factors_[std::min(vector, model_.beams())];
  }

  void add_blocks(const Evaluation& at, Index row, double weight) {
    const Link& link = model_.links[row];
    const Derivatives& derivative = at.derivatives[row];
    const auto add = [&](Index beam, double curvature) {
      add_matrix(factors_[beam], weight * curvature * at.scales[beam], derivative.moment);
    };
    for (Index layer = 0; layer < model_.layers && link.is_rate(); ++layer)
      add(link.stream * model_.layers + layer, derivative.beam_curvature);
    for (const Index beam : link.interferers) add(beam, derivative.noise_curvature);
    add_matrix(factors_.back(), weight * derivative.noise_curvature, derivative.moment);
    for (Index bob = 0; bob < derivative.grad_log_scale.size(); ++bob) {
      const Complex* channel = &at.whitened_bobs(0, bob);
      add_outer(factors_.back(), weight * derivative.grad_log_scale[bob], channel, channel);
    }
  }
};

}  // namespace OCR_NAMESPACE
