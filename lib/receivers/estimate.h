// A user's estimate of its channel, from the pilots and the data of one frame.
//
// The model is y[i] = gain exp(j (phase + slope position[i])) s[i] + noise. On the flat link a
// position is a time, and the slope is the carrier offset. In OFDM a frame is one OFDM symbol, a
// position is the number of a carrier, and the slope comes from a delay. There the carrier offset
// is one more unknown, which is taken out before the DFT.
#pragma once

#include <cstdint>
#include <vector>

#include "support/job.h"

namespace onebit {

// Where a frame's symbols are, and what the user must allow for.
struct FrameLayout {
  // Of each symbol: first the pilots, and then the data by rising distance from the pilots' middle.
  std::vector<int64_t> positions;
  size_t pilots;
  double least_slope, most_slope;  // in radians per position
  size_t fft_size;                 // 0 on the flat link
  double most_offset;              // in OFDM, in carrier spacings
};

// The constellation, of unit mean power.
struct Alphabet {
  std::vector<Complex> points;
  std::vector<float> levels;  // rising, of one axis of QAM with inner points; else empty
  double spacing;             // between neighbouring points
  int symmetry;               // a turn by 2 pi / symmetry maps the points onto each other
  // The weight of a sample in the harmonic (see search-inl.h). There is a row for each mean
  // overshoot (see density-inl.h), and within that for each deviation of the noise along one axis.
  // Column j holds for a radius from j to j + 1 times radius_step.
  View<const float> weights;
  std::vector<double> overshoots;  // only 0, if there are no levels
  std::vector<double> powers;      // of the receptions without noise, for each overshoot
  std::vector<double> deviations;
  double radius_step;

  bool has_levels() const { return !levels.empty(); }
};

struct Estimate {
  double phase;  // at position 0
  double slope;
  double offset;  // in OFDM, in carrier spacings
  double gain;
  double variance;  // of the complex noise and distortion, as the LLRs should assume it
};

// `samples` has `length` rows of K users for each frame, in OFDM without the prefix. `pilots` is
// P x K. Each user of each frame gets an entry of `estimates`, which depends on no other's samples.
void estimate(const FrameLayout& layout, const Alphabet& alphabet,
              View<const std::complex<double>> samples, size_t length, View<const Complex> pilots,
              Estimate* estimates, const Execution& execution);

}  // namespace onebit
