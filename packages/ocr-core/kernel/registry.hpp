// The rules, the surfaces and the power constraints, by the names and with the numbers that
// search/kernel_input.py gives.
#pragma once

#include <stdexcept>
#include <string>

#include "active_surface.hpp"
#include "bernstein.hpp"
#include "beyond_diagonal_surface.hpp"
#include "exact.hpp"
#include "model.hpp"
#include "passive_surface.hpp"
#include "star_surface.hpp"
#include "worst_case.hpp"

namespace OCR_NAMESPACE {

// Each of `arrays` has NumPy's rows as its columns.
struct Named {
  std::string name;
  std::vector<double> numbers;
  std::vector<ComplexMatrix> arrays;

  // Whether it is `wanted`, with at least `count` numbers and with arrays of these NumPy shapes.
  bool is(const char* wanted, size_t count,
          std::initializer_list<std::pair<Index, Index>> shapes = {}) const {
    const auto fits = [](const std::pair<Index, Index>& shape, const ComplexMatrix& array) {
      return shape.first == array.cols() && shape.second == array.rows();
    };
    return name == wanted && numbers.size() >= count &&
           std::equal(shapes.begin(), shapes.end(), arrays.begin(), arrays.end(), fits);
  }
};

inline RuleMaker rule_named(const Named& rule) {
  if (rule.is("bti", 0)) return [] { return std::make_unique<Bernstein>(); };
  if (rule.is("exact", 0)) return [] { return std::make_unique<Exact>(); };
  if (rule.is("worst-case", 1))
    return [rounding = rule.numbers[0]] { return std::make_unique<WorstCase>(rounding); };
  throw std::invalid_argument("the kernel has no such rule");
}

inline std::unique_ptr<Surface> surface_named(const Named& surface, Index elements, Index side) {
  const auto& [name, numbers, arrays] = surface;
  if (surface.is("passive", 1)) return std::make_unique<PassiveSurface>(elements, numbers[0]);
  if (surface.is("star", 0)) return std::make_unique<StarSurface>(elements);
  if (surface.is("star-coupled", 0)) return std::make_unique<CoupledStarSurface>(elements);
  if (surface.is("beyond-diagonal", 1) && numbers[0] >= 1) {
    const auto block = static_cast<Index>(numbers[0]);
    return std::make_unique<BeyondDiagonalSurface>(elements / (block * block), block);
  }
  const Index bobs = arrays.empty() ? 0 : arrays[0].cols();
  if (surface.is("active", 5,
                 {{bobs, side}, {bobs * side, elements}, {bobs, elements}, {side, side}})) {
    std::vector<double> tried(numbers.begin() + 4, numbers.end());
    return std::make_unique<ActiveSurface>(
        numbers[0], ActiveSurface::Bobs{arrays[0], arrays[1], arrays[2].real(), arrays[3],
                                        numbers[1], numbers[2], numbers[3], std::move(tried)});
  }
  throw std::invalid_argument("the kernel has no such surface");
}

inline std::unique_ptr<PowerConstraint> power_constraint_named(const Named& constraint,
                                                               Index coefficients, Index side) {
  if (constraint.is("fixed", 1, {{side, side}}))
    return std::make_unique<FixedPowerConstraint>(constraint.arrays[0], constraint.numbers[0]);
  if (constraint.is("output", 1, {{coefficients, side}}))
    return std::make_unique<SurfaceOutput>(constraint.arrays[0], constraint.numbers[0]);
  throw std::invalid_argument("the kernel has no such power constraint");
}

}  // namespace OCR_NAMESPACE
