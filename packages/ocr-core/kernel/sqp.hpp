// Sequential quadratic programming from a batch of starts: search/sqp.py, with its constants.
//
// All starts finish an iteration before any is compared with the others, or dropped. So the result
// is the same however many threads share them.
#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <thread>
#include <utility>

#include "programme.hpp"
#include "step.hpp"

namespace OCR_NAMESPACE {

// One start, and where it ended: a row of `Found`.
class Search {
 public:
  Vector best_point, multipliers;
  double best_cost = kInfinity, predicted = 0;
  bool going = true, converged = false, dropped = false;

  Search(const Model& model, Vector point, Vector free, bool patient)
      : best_point(point),
        model_(model),
        programme_(model),
        stepper_(model, point.size()),
        point_(std::move(point)),
        free_(std::move(free)),
        patient_(patient) {}

  const Vector& point() const { return point_; }

  // Move if this is not the first iteration, and then propose the next step.
  void iterate(bool first) {
    if (first) {
      programme_.evaluate(point_, *here_);
      multipliers = initial_multipliers(model_);
      first_total_ = multipliers.sum();
    } else {
      advance();
    }
    if (here_->cost < best_cost) {
      best_cost = here_->cost;
      best_point = point_;
    }
    stepper_.propose(*here_, multipliers, free_, scale_, step_);
  }

  // Stop if it has converged or diverged, or cannot get below `bar`.
  void judge(bool last, double bar, bool drop_if_multipliers_large) {
    constexpr double kTolerance = 2e-5, kDecrementFactor = 15;
    constexpr double kLargeMultiplier = 1e3, kDivergedMultiplier = 1e7, kDivergedCost = 28;
    const double objective = here_->values[0];
    const double total = step_.multipliers.sum();
    converged =
        here_->cost < kInfinity && step_.decrement + std::abs(step_.restoration) < kTolerance;
    dropped =
        objective + std::min(step_.restoration, 0.0) - kDecrementFactor * step_.decrement > bar ||
        (drop_if_multipliers_large && total > kLargeMultiplier);
    going = step_.decrement >= 0 && length_ > 1e-9 && total < kDivergedMultiplier &&
            objective < kDivergedCost && !(last || converged || dropped || (!patient_ && stuck()));
    predicted = objective + step_.restoration;
    if (!going && best_cost == kInfinity) best_point = point_;
  }

 private:
  const Model& model_;
  NonlinearProgramme programme_;
  Stepper stepper_;
  Vector point_, free_, move_, trial_, change_;
  bool patient_;
  std::unique_ptr<Evaluation> here_ = std::make_unique<Evaluation>();
  std::unique_ptr<Evaluation> there_ = std::make_unique<Evaluation>();
  Step step_;
  Transport onward_, back_;
  double length_ = 1, scale_ = 1, first_total_ = 1;
  double marked_total_ = 0, marked_violation_ = kInfinity;

  // Whether the multipliers have risen much since the last comparison, and the violation is as it
  // was.
  bool stuck() {
    constexpr double kStrained = 100, kRise = 4, kViolation = 0.01, kChange = 0.9;
    const double total = multipliers.sum();
    if (!(total > std::max(kRise * marked_total_, kStrained))) return false;
    const double violation = here_->values.tail(here_->values.size() - 1).maxCoeff();
    const double before = std::exchange(marked_violation_, violation);
    marked_total_ = total;
    return violation > std::max(kChange * before, kViolation) && kChange * violation < before;
  }

  // Oren's self-scaling: yᵀH₀⁻¹y/sᵀy is 1 where H₀ has the right size.
  void rescale(double curvature, bool useful) {
    constexpr double kRate = 0.3, kLargestScale = 100, kUnscaledFrom = 15;
    change_.head(model_.auxiliaries()).setZero();
    double ratio = std::clamp(stepper_.inverse_square(change_) / curvature, 0.1, 10.0);
    if (!useful || std::isnan(ratio)) ratio = 1;
    if (step_.multipliers.sum() > kUnscaledFrom * first_total_) ratio = 0.1;
    scale_ = std::clamp(scale_ * std::pow(ratio, kRate), 1.0, kLargestScale);
  }

  // Try one point, learn from it, and move there if it is better.
  void advance() {
    constexpr double kLongestStep = 2;
    const double stride = std::min(length_, kLongestStep / step_.norm);
    move_ = stride * step_.direction;
    trial_ = point_ + move_;
    const Index first = model_.auxiliaries();
    model_.surface->move(point_.data() + first, move_.data() + first, trial_.data() + first);
    programme_.follow(here_->frame, trial_, onward_, *there_);
    const Index transported = here_->frame.follows ? point_.size() - model_.scalars() : 0;

    // The merit is the Lagrangian, plus a penalty on any violation that the model did not foresee.
    double rise = step_.multipliers.dot(there_->values - here_->values);
    for (Index f = 1; f < here_->values.size(); ++f) {
      const double foreseen = here_->gradients.col(f).dot(move_);
      const double before = std::max(here_->values[f] + std::max(foreseen, 0.0), 0.0);
      rise += 0.5 * step_.multipliers.sum() *
              (square(std::max(there_->values[f], 0.0)) - square(before));
    }
    const bool accepted = rise <= 1e-13 - 1e-4 * stride * step_.decrement;

    // Powell's damping keeps the model convex where the Lagrangian is not.
    Stepper::combine(there_->gradients, step_.multipliers, change_);
    if (transported > 0) onward_.apply(change_, transported, true);
    change_ -= step_.gradient;
    const double modelled = square(stride) * step_.decrement;
    double curvature = move_.dot(change_);
    if (curvature < 0.2 * modelled) {
      const double share = 0.8 * modelled / (modelled - curvature);
      change_ = share * change_ - (1 - share) * stride * step_.gradient;
      curvature = 0.2 * modelled;
    }
    const bool useful = curvature > 1e-100 && curvature < kInfinity;
    if (useful) stepper_.memory.add(move_, change_, curvature);
    if (!accepted || scale_ > 1) rescale(curvature, useful);

    length_ = accepted ? std::min(3 * length_, 1.0) : 0.3 * stride;
    if (accepted) {
      if (transported > 0) {
        back_.between(there_->frame, here_->frame);
        stepper_.memory.transport(onward_, back_, transported);
      }
      point_.swap(trial_);
      multipliers = step_.multipliers;
      std::swap(here_, there_);
    }
  }
};

using Searches = std::vector<std::unique_ptr<Search>>;

// One iteration of each of `running`, on this thread and `threads` − 1 others.
inline void iterate_all(const std::vector<Search*>& running, bool first, size_t threads) {
  std::atomic<size_t> next = 0;
  std::vector<std::exception_ptr> failures(std::max<size_t>(std::min(threads, running.size()), 1));
  const auto work = [&](size_t thread) {
    try {
      for (size_t i = next++; i < running.size(); i = next++) running[i]->iterate(first);
    } catch (...) {
      failures[thread] = std::current_exception();
    }
  };
  std::vector<std::thread> helpers;
  try {
    for (size_t thread = 1; thread < failures.size(); ++thread) helpers.emplace_back(work, thread);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads serve too.
  }
  work(0);
  for (std::thread& helper : helpers) helper.join();
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

// `cutoff` is a cost to beat, or NaN to run every start to its end. `between` is called after each
// iteration with the lowest cost so far, and may throw.
inline void minimise(Searches& searches, int iterations, double cutoff, size_t threads,
                     const std::function<void(double)>& between) {
  constexpr double kImprovement = 1e-3;
  std::vector<Search*> running;
  for (const auto& search : searches) running.push_back(search.get());
  const Search* leader = nullptr;
  double best = kInfinity;
  for (int iteration = 0; !running.empty(); ++iteration) {
    iterate_all(running, iteration == 0, threads);
    for (const Search* search : running) {
      if (search->best_cost < best) best = (leader = search)->best_cost;
    }
    const bool pruning = !std::isnan(cutoff) && iteration >= 4;
    const double lowest = std::min(best, cutoff);
    for (Search* search : running) {
      const double bar = search == leader ? cutoff : std::min(best - kImprovement, cutoff);
      search->judge(iteration >= iterations, pruning ? bar : kInfinity,
                    pruning && search != leader && lowest < kInfinity);
    }
    running.erase(
        std::remove_if(running.begin(), running.end(), [](Search* s) { return !s->going; }),
        running.end());
    between(best);
  }
}

}  // namespace OCR_NAMESPACE
