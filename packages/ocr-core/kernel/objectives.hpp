// From the rows to SQP's functions: search/objectives.py. Function 0 is minimised, and the others
// must be at most 0.
//
//   The least power:   minimise ln power, subject to the other rows.
//   The most secrecy:  minimise Σ weight·t, subject to side·rate ≤ t on each row that has a term t,
//                      and to the rows that have none, of which ln power is one.
#pragma once

#include "evaluation.hpp"

namespace OCR_NAMESPACE {

// What a row is multiplied by among SQP's functions.
inline double sign_of(const Link& link) { return link.term == kNone ? 1 : link.side; }

// The least variables t that the links allow.
inline void least_terms(const Model& model, const Evaluation& at, Vector& terms) {
  terms.setConstant(model.extras(), -kInfinity);
  for (Index row = 0; row < model.rows(); ++row) {
    const Link& link = model.links[row];
    if (link.term == kNone) continue;
    const double bound = link.side * at.responses[row].value;
    if (bound > terms[link.term] || std::isnan(bound)) terms[link.term] = bound;
  }
}

// Set the values and the cost, and finish the gradients. `terms` is work space.
inline void assemble(const Model& model, const Vector& point, Vector& terms, Evaluation& result) {
  const Index extras = model.extras();
  result.values.resize(model.functions());
  double cost = result.responses[0].value;
  if (model.has_budget()) {
    result.gradients.topRows(extras).setZero();
    result.gradients.col(0).setZero().head(extras) = model.term_weights;
    result.values[0] = point.head(extras).dot(model.term_weights);
    least_terms(model, result, terms);
    cost = terms.dot(model.term_weights);
  }
  for (Index row = 0; row < model.rows(); ++row) {
    const Link& link = model.links[row];
    const Index function = model.function_of(row);
    double& value = result.values[function] = result.responses[row].value;
    if (link.term != kNone) {
      value = link.side * value - point[link.term];
      result.gradients.col(function) *= link.side;
      result.gradients(link.term, function) = -1;
    } else if (function > 0 && !(value <= 0)) {
      cost = kInfinity;
    }
  }
  result.cost = cost;
}

// With no Eves, ln power rises one for one with the Bobs' ln γ, so their links share a multiplier
// of 1. Under a budget the links of one t share its weight, and the power has half of the Bobs'.
inline Vector first_multipliers(const Model& model) {
  const std::vector<Link>& links = model.links;
  Vector multipliers = Vector::Zero(model.functions());
  multipliers[0] = 1;
  for (Index row = 1; row < model.rows(); ++row) {
    const Link& link = links[row];
    const auto shares_with = [&](const Link& other) {
      return other.term == link.term && other.side == link.side;
    };
    const auto sharing =
        static_cast<double>(std::count_if(links.begin(), links.end(), shares_with));
    double& multiplier = multipliers[model.function_of(row)];
    if (link.term != kNone) {
      multiplier = model.term_weights[link.term] / sharing;
      if (link.side < 0) multipliers[1] += multiplier / 2;
    } else if (link.side < 0 && link.stream != kNone) {
      multiplier = 1 / sharing;
    }
  }
  return multipliers;
}

}  // namespace OCR_NAMESPACE
