// The dual of an SQP step, a small nonnegative quadratic programme: search/step.py.
#pragma once

#include "algebra.hpp"

namespace OCR_NAMESPACE {

class Dual {
 public:
  // Minimise λᵀGλ/2 − gapsᵀλ + damping·‖λ − previous‖²/2 over λ ≥ 0, by pivoting. G is the corner
  // of `gram`. Entry 0 is the objective's, and stays at 1. The damping keeps the programme solvable
  // where the linearised constraints conflict.
  void solve(const Matrix& gram, const Vector& gaps, const Vector& previous, double damping,
             Vector& multipliers) {
    const Index count = gaps.size();
    matrix_ = gram.topLeftCorner(count, count);
    matrix_.diagonal() = matrix_.diagonal().array() * (1 + 1e-12) + damping;
    target_ = gaps - matrix_.col(0) + damping * previous;
    active_.resize(count);
    for (Index c = 1; c < count; ++c)
      active_[c] = static_cast<char>(previous[c] > 0 || gaps[c] > 0);
    multipliers.resize(count);
    for (Index attempt = 0; attempt < 4 * count; ++attempt) {
      solve_active(multipliers);
      bool flipped = false;
      // Flipping every wrong index can cycle; flipping only the first cannot.
      for (Index c = 1; c < count && !(flipped && attempt >= 3); ++c) {
        const bool wrong =
            active_[c] != 0 ? multipliers[c] < 0 : matrix_.col(c).dot(multipliers) < target_[c];
        if (wrong) active_[c] = static_cast<char>(active_[c] == 0);
        flipped = flipped || wrong;
      }
      if (!flipped) break;
    }
    multipliers = multipliers.cwiseMax(0);
    multipliers[0] = 1;
  }

 private:
  Matrix matrix_, system_;
  Vector target_, solution_;
  std::vector<char> active_;
  std::vector<Index> chosen_;

  // The multipliers that make the active constraints equalities, by Gaussian elimination.
  void solve_active(Vector& multipliers) {
    chosen_.clear();
    for (Index c = 1; c < target_.size(); ++c) {
      if (active_[c] != 0) chosen_.push_back(c);
    }
    const auto count = static_cast<Index>(chosen_.size());
    system_.resize(target_.size(), target_.size());
    solution_.resize(target_.size());
    for (Index j = 0; j < count; ++j) {
      solution_[j] = target_[chosen_[j]];
      for (Index i = j; i < count; ++i) system_(i, j) = matrix_(chosen_[i], chosen_[j]);
    }
    for (Index j = 0; j < count; ++j) {
      for (Index k = j + 1; k < count; ++k) {
        const double multiple = system_(k, j) / system_(j, j);
        solution_[k] -= multiple * solution_[j];
        for (Index i = k; i < count; ++i) system_(i, k) -= multiple * system_(i, j);
      }
    }
    multipliers.setZero();
    for (Index j = count - 1; j >= 0; --j) {
      for (Index i = j + 1; i < count; ++i) solution_[j] -= system_(i, j) * solution_[i];
      multipliers[chosen_[j]] = solution_[j] /= system_(j, j);
    }
  }
};

}  // namespace OCR_NAMESPACE
