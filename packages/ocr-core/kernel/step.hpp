// One SQP step: a quasi-Newton model of the Lagrangian under linearised constraints. It follows
// search/step.py.
#pragma once

#include "dual.hpp"
#include "hessian.hpp"
#include "lbfgs.hpp"

namespace OCR_NAMESPACE {

struct Step {
  Vector direction, multipliers, gradient;
  double decrement = 0, restoration = 0, norm = 0;
};

class Stepper {
 public:
  Lbfgs memory;

  Stepper(const Model& model, Index size)
      : memory(size),
        hessian_(model, size),
        remainders_(Matrix::Zero(padded(size), model.functions())),
        alphas_(padded(Lbfgs::kLength), model.functions()),
        gram_(model.functions(), model.functions()) {}

  // Minimise gᵀd + dᵀHd/2 subject to c + J·d ≤ −margin, through its dual: d = −H⁻¹(g + Jᵀλ).
  //
  // Each row of J·H⁻¹·Jᵀ is costly, and most constraints are slack. So the dual is solved on a
  // working set, which grows until d keeps the other constraints too. It is then the step for them
  // all.
  void propose(const Evaluation& at, const Vector& multipliers, const Vector& free, double scale,
               Step& step) {
    constexpr double kMarginCost = 2e-5, kNear = 0.02;
    hessian_.estimate(at, multipliers, free, scale);
    const Index functions = at.values.size();
    const double total = multipliers.sum();
    gaps_ = at.values.array() + kMarginCost / total;
    gaps_[0] = 0;
    const double damping = 0.3 * std::min(gaps_.maxCoeff(), 1.0) / total + 1e-12;

    working_.clear();
    slack_.clear();
    for (Index f = 0; f < functions; ++f)
      (multipliers[f] == 0 && gaps_[f] < -kNear ? slack_ : working_).push_back(f);
    for (Index ready = 0; ready < size();) {
      extend_gram(at, ready);
      ready = size();
      solve(multipliers, damping, step);
      step.direction = -solved_.head(at.gradients.rows());
      take_in_broken(at, step.direction);
    }
    combine(at.gradients, step.multipliers, step.gradient);
    step.decrement = -step.gradient.dot(step.direction);
    step.restoration = step.multipliers.dot(gaps_);
    step.norm = hessian_.norm(step.direction);
  }

  // yᵀH₀⁻¹y, for the H₀ of the last step. It overwrites y.
  double inverse_square(Vector& change) const {
    hessian_.half_solve(change.data(), 0, 1);
    return change.squaredNorm();
  }

  // result = columns·multipliers, where the first multiplier is 1.
  static void combine(const Matrix& columns, const Vector& multipliers, Vector& result) {
    result = columns.col(0);
    for (Index f = 1; f < multipliers.size(); ++f) {
      if (multipliers[f] != 0) result += multipliers[f] * columns.col(f);
    }
  }

 private:
  InitialHessian hessian_;
  Dual dual_;
  std::vector<Index> working_, slack_;
  Vector gaps_, alpha_;
  // In the order of the working set, the objective first. `remainders_` holds each L⁻¹q.
  Matrix remainders_, alphas_, gram_;
  Vector working_gaps_, previous_, solution_, solved_;

  Index size() const { return static_cast<Index>(working_.size()); }

  // gᵀH⁻¹g′ = qᵀH₀⁻¹q′ + αᵀDα′, for the members of the working set from `first` on.
  void extend_gram(const Evaluation& at, Index first) {
    const Index used = memory.used();
    const Index length = remainders_.rows();
    const Columns added = columns(remainders_, length, first, size() - first);
    const Columns alphas = columns(alphas_, used, first, size() - first);
    for (Index i = first; i < size(); ++i)
      remainders_.col(i).head(at.gradients.rows()) = at.gradients.col(working_[i]);
    memory.coefficients(added, alphas);
    memory.reduce(alphas, added);
    hessian_.half_solve(added.data, length, added.count);
    for (Index pair = first; pair < size(); pair += 2) {
      const Index count = std::min<Index>(2, size() - pair);
      project(columns(remainders_, length, 0, pair + count),
              columns(remainders_, length, pair, count), columns(gram_, pair + count, pair, count));
    }
    for (Index i = first; i < size(); ++i) {
      alpha_ = memory.curvatures().cwiseProduct(alphas_.col(i).head(used));
      for (Index j = 0; j <= i; ++j)
        gram_(i, j) = gram_(j, i) += alpha_.dot(alphas_.col(j).head(used));
    }
  }

  // The multipliers and H⁻¹(g + Jᵀλ), under the constraints of the working set.
  void solve(const Vector& multipliers, double damping, Step& step) {
    working_gaps_.resize(size());
    previous_.resize(size());
    for (Index i = 0; i < size(); ++i) {
      working_gaps_[i] = gaps_[working_[i]];
      previous_[i] = multipliers[working_[i]];
    }
    dual_.solve(gram_, working_gaps_, previous_, damping, solution_);
    step.multipliers.setZero(multipliers.size());
    alpha_.setZero(memory.used());
    for (Index i = 0; i < size(); ++i) {
      step.multipliers[working_[i]] = solution_[i];
      alpha_ += solution_[i] * alphas_.col(i).head(memory.used());
    }
    combine(remainders_, solution_, solved_);
    hessian_.finish_solve(solved_);
    memory.finish(alpha_, solved_);
  }

  // Each slack constraint with c + J·d > −margin joins the working set.
  void take_in_broken(const Evaluation& at, const Vector& direction) {
    size_t kept = 0;
    for (const Index f : slack_) {
      if (gaps_[f] + at.gradients.col(f).dot(direction) > 0) {
        working_.push_back(f);
      } else {
        slack_[kept++] = f;
      }
    }
    slack_.resize(kept);
  }
};

}  // namespace OCR_NAMESPACE
