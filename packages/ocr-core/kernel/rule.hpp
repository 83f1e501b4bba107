// The one interface of every rule: rules/base.py.
//
// A rule gives a quantile bound: a number that hᴴQh exceeds with probability at most ρ, or never,
// for bounded errors.
#pragma once

#include "form.hpp"

namespace OCR_NAMESPACE {

// What a rule is asked about.
struct RuleInput {
  const Form& form;
  const DiagonalForm& diagonal;
  const Complex* mean;
  const ErrorCovariance& error;
  double centre;  // μᴴQμ.
  double outage;
  bool varies;  // Whether `grad_covariance` is wanted.
};

// d value = tr(grad_form·dQ) + Re(grad_meanᴴdμ) + tr(grad_covariance·dC).
struct QuantileBound {
  double value = 0;
  ComplexMatrix grad_form, grad_covariance;
  ComplexVector grad_mean;
};

// Each start has its own copy of the rule, which may therefore keep work space.
class Rule {
 public:
  virtual ~Rule() = default;
  virtual void bound(const RuleInput& input, QuantileBound& result) = 0;
};

}  // namespace OCR_NAMESPACE
