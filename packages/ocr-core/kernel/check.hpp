// The check on a returned design. It shares no code with the search, and integrates another way.
#pragma once

#include <complex>
#include <cstddef>

namespace ocr_check {

struct Verdict {
  double outage;     // P(hᴴQh > limit), or NaN where the sum did not settle.
  double bernstein;  // The Bernstein level of hᴴQh.
};

// For h ~ CN(mean, covariance). The matrices are Hermitian, of this side, and stored by rows.
Verdict judge(const std::complex<double>* form, const std::complex<double>* mean,
              const std::complex<double>* covariance, std::ptrdiff_t side, double limit,
              double outage);

}  // namespace ocr_check
