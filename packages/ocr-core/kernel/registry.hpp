// The rules and the surfaces, by the names and with the numbers that search/compiled.py gives.
#pragma once

#include <stdexcept>
#include <string>

#include "bernstein.hpp"
#include "exact.hpp"
#include "model.hpp"
#include "passive_surface.hpp"
#include "worst_case.hpp"

namespace OCR_NAMESPACE {

inline RuleMaker rule_named(const std::string& name, const std::vector<double>& numbers) {
  if (name == "bti") return [] { return std::make_unique<Bernstein>(); };
  if (name == "exact") return [] { return std::make_unique<Exact>(); };
  if (name == "worst-case" && numbers.size() == 1)
    return [rounding = numbers[0]] { return std::make_unique<WorstCase>(rounding); };
  throw std::invalid_argument("the kernel has no such rule");
}

inline std::unique_ptr<Surface> surface_named(const std::string& name, Index coefficients,
                                              const std::vector<double>& numbers) {
  if (name == "passive" && numbers.size() == 1)
    return std::make_unique<PassiveSurface>(coefficients, numbers[0]);
  throw std::invalid_argument("the kernel has no such surface");
}

}  // namespace OCR_NAMESPACE
