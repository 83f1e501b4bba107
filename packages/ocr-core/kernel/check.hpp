// The check on a returned design, called by `judge_compiled` of check/judges.py. It shares no code
// with the search, and integrates another way.
#pragma once

#include <complex>
#include <cstddef>

namespace ocr_check {

using Complex = std::complex<double>;

// Matrices are stored by rows, as NumPy stores them.
struct Design {
  std::ptrdiff_t antennas, elements, streams;
  const Complex *beams, *noise, *phases;
};

// With μ = direct + cascade·φ* and C = covariance + weight·‖φ‖²·I, its channel is CN(μ, C). If it
// is `bounded`, C is radius²·I, and the channel is anywhere within that radius of μ. A
// negative `stream` is a limit on received power: W is all that is sent, and N is 0.
struct Link {
  const Complex *direct, *cascade, *covariance;
  const double* interferes;
  std::ptrdiff_t stream;
  double weight, side, sinr, outage;
  bool bounded;
};

struct Verdict {
  double nominal;                  // The SINR with no error.
  double interference_plus_noise;  // 1 + μᴴNμ.
  double rounding;                 // The relative rounding error of an SINR in double precision.
  double outage;                   // P(hᴴQh > side·γ), or NaN where the sum did not settle.
  double bernstein;                // The Bernstein bound on the quantile of hᴴQh.
  double worst;  // If bounded, in place of those two: the worst SINR, or NaN if it did not settle.
};

Verdict judge(const Design& design, const Link& link);

// 0 for a covariance; otherwise its negative eigenvalue, less its distance from a Hermitian matrix.
double least_noise(const Complex* noise, std::ptrdiff_t antennas);

}  // namespace ocr_check
