// The one interface of every rule: rules/level.py.
//
// A rule gives a level that hᴴQh exceeds with probability at most ρ, or never, for bounded errors.
#pragma once

#include "form.hpp"

namespace OCR_NAMESPACE {

// What a rule is asked about.
struct Question {
  const Form& form;
  const Diagonal& diagonal;
  const Complex* mean;
  const Spread& spread;
  double centre;  // μᴴQμ.
  double outage;
  bool varies;  // Whether `by_covariance` is wanted.
};

// d value = tr(by_form·dQ) + Re(by_meanᴴdμ) + tr(by_covariance·dC).
struct Level {
  double value = 0;
  ComplexMatrix by_form, by_covariance;
  ComplexVector by_mean;
};

// Each start has its own copy of the rule, which may therefore keep work space.
class Rule {
 public:
  virtual ~Rule() = default;
  virtual void level(const Question& asked, Level& result) = 0;
};

}  // namespace OCR_NAMESPACE
