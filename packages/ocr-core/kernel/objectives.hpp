// From the rows to SQP's functions: search/objectives.py. Function 0 is minimised, and the others
// must be at most 0.
//
//   The least power:   minimise ln power, subject to the other rows.
//   The most secrecy:  minimise Σ weight·t, subject to side·rate ≤ t on each row that has a term t,
//                      and to the rows that have none, of which ln power is one.
//   Fair secrecy:      minimise s instead, subject to weight·Σ t ≤ s for each stream.
//   Efficiency:        minimise scale·Σ weight·t/(exp(p) + P_c), subject to ln power ≤ p ≤ 0.
//
// The auxiliary variables are the t, and then s or p.
#pragma once

#include "evaluation.hpp"

namespace OCR_NAMESPACE {

// Give each stream and side its term, and set the slopes of the epigraph's functions where they are
// constant.
inline void number_terms(Model& model) {
  const Objective& objective = model.objective;
  if (!model.has_budget()) return;
  std::vector<Index> streams;
  for (Index stream = 0; stream < model.streams; ++stream) {
    for (const double side : {-1.0, 1.0}) {
      bool used = false;
      for (Link& link : model.links) {
        if (link.stream != stream || link.side != side) continue;
        link.term = static_cast<Index>(streams.size());
        used = true;
      }
      if (used) streams.push_back(stream);
    }
  }
  const auto terms = static_cast<Index>(streams.size());
  model.term_weights.resize(terms);
  for (Index t = 0; t < terms; ++t) model.term_weights[t] = objective.weights[streams[t]];
  if (objective.max_min) {
    model.epigraph.setZero(terms + 1, 1 + (objective.weights.array() > 0).count());
    model.epigraph(terms, 0) = 1;
    for (Index t = 0, function = 0; t < terms; ++t) {
      if (!(model.term_weights[t] > 0)) continue;
      if (t == 0 || streams[t] != streams[t - 1]) model.epigraph(terms, ++function) = -1;
      model.epigraph(t, function) = model.term_weights[t];
    }
  } else if (objective.efficient) {
    model.epigraph.setZero(terms + 1, 2);
    model.epigraph(terms, 1) = 1;
    model.links[0].term = terms;
  } else {
    model.epigraph = model.term_weights;
  }
}

// What a row is multiplied by among SQP's functions.
inline double sign_of(const Link& link) { return link.term == kNone ? 1 : link.side; }

// The smallest values of the auxiliary variables that meet the rows' constraints.
inline void tight_auxiliaries(const Model& model, const Evaluation& at, Vector& auxiliaries) {
  const auto raise = [&](Index extra, double bound) {
    if (bound > auxiliaries[extra] || std::isnan(bound)) auxiliaries[extra] = bound;
  };
  auxiliaries.setConstant(model.auxiliaries(), -kInfinity);
  for (Index row = 0; row < model.rows(); ++row) {
    const Link& link = model.links[row];
    if (link.term != kNone) raise(link.term, link.side * at.derivatives[row].value);
  }
  const Index terms = model.term_weights.size();
  for (Index f = 1; f < model.epigraph.cols() && model.objective.max_min; ++f)
    raise(terms, model.epigraph.col(f).head(terms).dot(auxiliaries.head(terms)));
}

// Under a budget, the objective at the auxiliary variables, which come first in `point`.
inline double objective_at(const Model& model, const Vector& point) {
  const Index terms = model.term_weights.size();
  if (model.objective.max_min) return point[terms];
  const double sum = point.head(terms).dot(model.term_weights);
  if (!model.objective.efficient) return sum;
  return model.objective.scale * sum / (std::exp(point[terms]) + model.objective.circuit);
}

// The values and the gradients of the functions of the auxiliary variables alone.
inline void set_epigraph(const Model& model, const Vector& point, Evaluation& result) {
  const Index auxiliaries = model.auxiliaries();
  result.gradients.topRows(auxiliaries).setZero();
  for (Index f = 0; f < model.epigraph.cols(); ++f) {
    result.gradients.col(f).setZero().head(auxiliaries) = model.epigraph.col(f);
    result.values[f] =
        f == 0 ? objective_at(model, point) : point.head(auxiliaries).dot(model.epigraph.col(f));
  }
  if (!model.objective.efficient) return;
  const double power = std::exp(point[auxiliaries - 1]);
  const double drawn = power + model.objective.circuit;
  result.gradients.col(0).head(auxiliaries - 1) =
      model.objective.scale / drawn * model.term_weights;
  result.gradients(auxiliaries - 1, 0) = -result.values[0] * power / drawn;
}

// Set the values and the cost, and finish the gradients. `least` is work space.
inline void assemble(const Model& model, const Vector& point, Vector& least, Evaluation& result) {
  result.values.resize(model.functions());
  double cost = result.derivatives[0].value;
  if (model.has_budget()) {
    set_epigraph(model, point, result);
    tight_auxiliaries(model, result, least);
    cost = objective_at(model, least);
  }
  for (Index row = 0; row < model.rows(); ++row) {
    const Link& link = model.links[row];
    const Index function = model.function_of(row);
    double& value = result.values[function] = result.derivatives[row].value;
    const bool is_limit = function > 0 && !(link.is_rate() && model.has_budget());
    if (is_limit && !(value <= 0)) cost = kInfinity;
    if (link.term == kNone) continue;
    value = link.side * value - point[link.term];
    if (link.side < 0) result.gradients.col(function) *= -1;
    result.gradients(link.term, function) = -1;
  }
  result.cost = cost;
}

// With no Eves, ln power rises one for one with the Bobs' ln γ, so their links share a multiplier
// of 1. Under a budget the links of one t share its weight, and the power has half of the Bobs'.
// Under max-min fairness these are divided by the number of streams.
inline Vector initial_multipliers(const Model& model) {
  const std::vector<Link>& links = model.links;
  Vector multipliers = Vector::Zero(model.functions());
  for (Index row = model.powers(); row < model.rows(); ++row) {
    const Link& link = links[row];
    if (!link.is_rate()) continue;
    const auto shares_with = [&](const Link& other) {
      return other.is_rate() && other.term == link.term && other.side == link.side;
    };
    const auto sharing =
        static_cast<double>(std::count_if(links.begin(), links.end(), shares_with));
    double& multiplier = multipliers[model.function_of(row)];
    if (link.term != kNone) {
      multiplier = model.term_weights[link.term] / sharing;
      if (link.side < 0) multipliers[model.function_of(0)] += multiplier / 2;
    } else if (link.side < 0) {
      multiplier = 1 / sharing;
    }
  }
  if (model.objective.max_min) {
    multipliers.head(model.epigraph.cols()).setOnes();
    multipliers /= static_cast<double>(model.epigraph.cols() - 1);
  }
  multipliers[0] = 1;
  return multipliers;
}

}  // namespace OCR_NAMESPACE
