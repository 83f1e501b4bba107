// One SQP step: a limited-memory BFGS model of the Lagrangian under linearised constraints.
// It follows search/step.py and search/memory.py.
#pragma once

#include "landscape.hpp"

namespace OCR_NAMESPACE {

struct Step {
  Vector direction, multipliers, gradient;
  double decrement = 0, restoration = 0, norm = 0;
};

// The Lagrangian's Hessian, estimated as a diagonal for the scalars and a block per vector.
class FirstHessian {
 public:
  explicit FirstHessian(const Model& model) : model_(model), factors_(model.streams + 1) {}

  // `free` is 1 for each scalar that may move, and 0 for the others.
  void estimate(const Landscape& landscape, const Evaluation& at, const Vector& multipliers,
                const Vector& free) {
    const auto weights = multipliers.tail(model_.rows());
    by_phases_.setZero(model_.elements);
    for (ComplexMatrix& block : factors_) block.setZero(model_.antennas, model_.antennas);
    for (Index row = 0; row < model_.rows(); ++row) {
      const double weight =
          row == 0 && model_.has_budget() ? std::max(weights[0], 1e-3) : weights[row];
      if (weight == 0) continue;
      by_phases_ += weights[row] * landscape.sign(row) * at.by_phases.col(row);
      add_blocks(at, row, weight);
    }
    diagonal_.resize(model_.scalars());
    if (model_.isotropic) {  // A little of the trace keeps it positive at Nt = 1, where P = 0.
      const ComplexMatrix& block = factors_.back();
      diagonal_[model_.elements] =
          (dot(at.projector.data(), block.data(), block.size()) + 1e-9 * block.trace()).real();
    }
    for (ComplexMatrix& block : factors_) factorise(block);
    diagonal_.head(model_.extras()).setConstant(0.02);
    auto angles = diagonal_.segment(model_.extras(), model_.elements);
    angles = by_phases_.cwiseAbs2().cwiseSqrt();
    angles.array() +=
        angles.sum() * 0.2 / static_cast<double>(std::max<Index>(model_.elements, 1)) + 1e-12;
    inverse_root_ = (free.array() / diagonal_.array()).sqrt();
  }

  // With H = LLᴴ: vector = L⁻¹·vector, or L⁻ᴴ·vector if `adjoint`.
  void half_solve(double* vector, Index size, bool adjoint) const {
    Eigen::Map<Vector>(vector, model_.scalars()).array() *= inverse_root_.array();
    auto* rest = reinterpret_cast<Complex*>(vector + model_.scalars());
    for (Index c = 0; c < count(size); ++c) {
      (adjoint ? solve_upper : solve_lower)(factors_[std::min(c, model_.streams)],
                                            rest + c * model_.antennas);
    }
  }

  // √(dᵀHd).
  double norm(const Vector& direction) const {
    const Index side = model_.antennas;
    double sum = direction.head(model_.scalars()).cwiseAbs2().dot(diagonal_);
    const auto* rest = reinterpret_cast<const Complex*>(direction.data() + model_.scalars());
    for (Index c = 0; c < count(direction.size()); ++c) {
      const ComplexMatrix& factor = factors_[std::min(c, model_.streams)];
      for (Index j = 0; j < side; ++j) sum += power_of(dot(&factor(0, j), rest + c * side, side));
    }
    return std::sqrt(sum);
  }

 private:
  const Model& model_;
  std::vector<ComplexMatrix> factors_;
  ComplexVector by_phases_;
  Vector diagonal_, inverse_root_;

  Index count(Index size) const { return (size - model_.scalars()) / (2 * model_.antennas); }

  void add_blocks(const Evaluation& at, Index row, double weight) {
    const Response& response = at.responses[row];
    const auto add = [&](Index stream, double curvature) {
      factors_[stream] += weight * curvature * at.scales[stream] * response.moment;
    };
    if (row == 0) {
      for (Index stream = 0; stream < model_.streams; ++stream)
        add(stream, response.noise_curvature);
    } else {
      add(model_.links[row - 1].stream, response.beam_curvature);
      for (const Index stream : model_.links[row - 1].interferers)
        add(stream, response.noise_curvature);
    }
    factors_.back() += weight * response.noise_curvature * response.moment;
    for (Index bob = 0; bob < response.by_log_scale.size(); ++bob) {
      const Complex* channel = &at.floored_bobs(0, bob);
      add_outer(factors_.back(), weight * response.by_log_scale[bob], channel, channel);
    }
  }
};

class Stepper {
 public:
  explicit Stepper(const Model& model) : hessian_(model) {}

  // Store a step s and the change y of the gradient, with their curvature sᵀy.
  void remember(const Vector& step, const Vector& change, double curvature) {
    if (pairs_.size() < kMemory) pairs_.emplace_back();
    Pair& pair = pairs_[stored_++ % kMemory];
    pair.step = step;
    pair.change = change;
    pair.curvature = curvature;
  }

  // Take what is stored to the next frame. Steps move as vectors do, and gradients contrariwise.
  void carry(Carrier& onward, Carrier& back, Index size) {
    for (Pair& pair : pairs_) {
      onward.apply(pair.step, size, false);
      back.apply(pair.change, size, true);
    }
  }

  // Minimise gᵀd + dᵀHd/2 subject to c + J·d ≤ −margin, through its dual: d = −H⁻¹(g + Jᵀλ).
  //
  // The first loop of the BFGS recursion turns each gradient into a remainder q and coefficients α,
  // and J·H⁻¹·Jᵀ = qᵀH₀⁻¹q + Σ sᵀy·ααᵀ. So only the one combination g + Jᵀλ needs the second loop.
  void propose(const Landscape& landscape, const Evaluation& at, const Vector& multipliers,
               const Vector& free, Step& step) {
    hessian_.estimate(landscape, at, multipliers, free);
    const Index size = at.gradients.rows();
    const Index functions = at.gradients.cols();
    const auto used = static_cast<Index>(pairs_.size());
    remainders_ = at.gradients;
    alphas_.resize(used, functions);
    for (Index age = 0; age < used; ++age) {
      const Pair& pair = aged(age);
      for (Index f = 0; f < functions; ++f) {
        alphas_(age, f) = pair.step.dot(remainders_.col(f)) / pair.curvature;
        remainders_.col(f) -= alphas_(age, f) * pair.change;
      }
    }
    gram_.resize(functions, functions);
    for (Index f = 0; f < functions; ++f) {
      hessian_.half_solve(&remainders_(0, f), size, false);
      for (Index g = 0; g <= f; ++g) {
        double entry = remainders_.col(f).dot(remainders_.col(g));
        for (Index age = 0; age < used; ++age)
          entry += aged(age).curvature * alphas_(age, f) * alphas_(age, g);
        gram_(f, g) = gram_(g, f) = entry;
      }
    }

    const double total = multipliers.sum();
    gaps_ = at.values.tail(functions - 1).array() + kMarginCost / total;
    const double worst = functions > 1 ? std::clamp(gaps_.maxCoeff(), 0.0, 1.0) : 0;
    solve_dual(multipliers, 0.3 * worst / total + 1e-12, step.multipliers);

    combine(remainders_, step.multipliers, step.direction);
    hessian_.half_solve(step.direction.data(), size, true);
    for (Index age = used - 1; age >= 0; --age) {
      const Pair& pair = aged(age);
      const double alpha = alphas_.row(age).dot(step.multipliers);
      step.direction += (alpha - pair.change.dot(step.direction) / pair.curvature) * pair.step;
    }
    step.direction *= -1;
    combine(at.gradients, step.multipliers, step.gradient);
    step.decrement = -step.gradient.dot(step.direction);
    step.restoration = step.multipliers.tail(functions - 1).dot(gaps_);
    step.norm = hessian_.norm(step.direction);
  }

  // result = columns·multipliers.
  static void combine(const Matrix& columns, const Vector& multipliers, Vector& result) {
    result = columns.col(0);
    for (Index f = 1; f < columns.cols(); ++f) {
      if (multipliers[f] != 0) result += multipliers[f] * columns.col(f);
    }
  }

 private:
  static constexpr size_t kMemory = 30;
  static constexpr double kMarginCost = 2e-5;

  struct Pair {
    Vector step, change;
    double curvature = 0;
  };

  FirstHessian hessian_;
  std::vector<Pair> pairs_;
  size_t stored_ = 0;
  Matrix remainders_, alphas_, gram_, system_;
  Vector gaps_, target_, solution_;
  std::vector<char> active_;
  std::vector<Index> chosen_;

  const Pair& aged(Index age) const { return pairs_[(stored_ - 1 - age) % kMemory]; }

  // A small nonnegative quadratic programme, by pivoting. `damping` ties the multipliers to their
  // previous values, which keeps it solvable where the linearised constraints conflict.
  void solve_dual(const Vector& previous, double damping, Vector& multipliers) {
    const Index count = gaps_.size();
    gram_.diagonal().tail(count) = gram_.diagonal().tail(count).array() * (1 + 1e-12) + damping;
    target_ = gaps_ - gram_.col(0).tail(count) + damping * previous.tail(count);
    active_.resize(count);
    for (Index c = 0; c < count; ++c)
      active_[c] = static_cast<char>(previous[1 + c] > 0 || gaps_[c] > 0);
    multipliers.resize(1 + count);
    for (Index attempt = 0; attempt < 4 * count + 4; ++attempt) {
      solve_active(multipliers);
      bool flipped = false;
      // Flipping every wrong index can cycle; flipping only the first cannot.
      for (Index c = 0; c < count && !(flipped && attempt >= 3); ++c) {
        const bool wrong = active_[c] != 0 ? multipliers[1 + c] < 0
                                           : gram_.col(1 + c).dot(multipliers) < target_[c];
        if (wrong) active_[c] = static_cast<char>(active_[c] == 0);
        flipped = flipped || wrong;
      }
      if (!flipped) break;
    }
    multipliers = multipliers.cwiseMax(0);
    multipliers[0] = 1;
  }

  // The multipliers that make the active constraints equalities, by Gaussian elimination.
  void solve_active(Vector& multipliers) {
    chosen_.clear();
    for (Index c = 0; c < gaps_.size(); ++c) {
      if (active_[c] != 0) chosen_.push_back(1 + c);
    }
    const auto count = static_cast<Index>(chosen_.size());
    system_.resize(gaps_.size(), gaps_.size());
    solution_.resize(gaps_.size());
    for (Index j = 0; j < count; ++j) {
      solution_[j] = target_[chosen_[j] - 1];
      for (Index i = j; i < count; ++i) system_(i, j) = gram_(chosen_[i], chosen_[j]);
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
