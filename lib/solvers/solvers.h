// The precoding kernels. Each picks its SIMD target at run time.
#pragma once

#include <vector>

#include "support/job.h"

namespace onebit {

struct FalmOptions {
  float mu;
  std::vector<float> penalties;  // lambda of each round
  int iterations;
  float tolerance;
  // For QAM: a vector that needs less than this share of the power starts from random signs.
  float full_power = 0.3f;
  // Most entries soon rest in a corner of the box. After a round's first step, its other steps move
  // only the working set: the entries that do not rest, or are only weakly held. That is done when
  // the set has at most so many entries; 0 is never. For one-bit DACs and a flat channel.
  size_t largest_working_set = 0;
  float weak_hold = 0;       // a share of the mean force that holds a resting entry
  Complex* trace = nullptr;  // if given, T x rounds x N: x in the unit box after each round
};
void falm(const Frame& frame, const FalmOptions& options, const Execution& execution);

struct SquidOptions {
  // N x K: H^H (H H^H + I / (2 gain))^-1. In OFDM, C K x K: that inverse alone, on each carrier.
  View<const Complex> inverse;
  float weight;  // gain times lambda
  int iterations;
};
void squid(const Frame& frame, const SquidOptions& options, const Execution& execution);

struct C2poOptions {
  float tau, rho;
  int iterations;
};
void c2po(const Frame& frame, const C2poOptions& options, const Execution& execution);

// The x in [-1, 1]^2N with the best worst margin, in place of signs. A row that starts with NaN
// was not solved.
void box_relaxation(const Frame& frame, const Execution& execution);

// The tabu search numbers the signs in 15 bits.
constexpr size_t kMostAntennas = 1 << 14;

// Each parameter of message passing and its search, with its type. The bindings read them by these
// names from AmpSettings in precoding/methods/helpers/amp_settings.py, which explains them.
#define ONEBIT_AMP_PARAMETERS(EACH) \
  EACH(int, iterations)             \
  EACH(float, damping)              \
  EACH(float, first_reinforcement)  \
  EACH(float, last_reinforcement)   \
  EACH(float, edge_weight)          \
  EACH(float, variance_floor)       \
  EACH(float, first_strength)       \
  EACH(float, strength)             \
  EACH(float, scatter)              \
  EACH(float, full_power)           \
  EACH(float, least_scatter)        \
  EACH(float, user_onsager)         \
  EACH(float, antenna_onsager)      \
  EACH(float, shaping)              \
  EACH(int, runs)                   \
  EACH(float, later_scatter)        \
  EACH(float, enough)               \
  EACH(int, candidates)             \
  EACH(int, flips)                  \
  EACH(int, quick_flips)            \
  EACH(float, smoothness)           \
  EACH(float, tail_slope)           \
  EACH(float, quick_share)

struct AmpOptions {
#define ONEBIT_DECLARE(type, name) type name = 0;
  ONEBIT_AMP_PARAMETERS(ONEBIT_DECLARE)
#undef ONEBIT_DECLARE
};

// How good an answer is. All are depths inside the decision edges.
struct Verdict {
  float aim;    // what each edge should have
  float score;  // the one depth that would give the answer's error rate
  float least;  // that of its worst edge
};

// Each vector's verdict comes in with its aim, or with 0 to have one set.
void amp_tabu(const Frame& frame, const AmpOptions& options, Verdict* verdicts,
              const Execution& execution);

// Likewise for the T x N `answers` of any method. The frame's signs get them, rounded.
void judge(const Frame& frame, View<const Complex> answers, Verdict* verdicts,
           const Execution& execution);

// Searches on from the T x N phases `starts`. All signs are candidates.
void polish(const Frame& frame, View<const Complex> starts, const AmpOptions& search,
            const Execution& execution);

}  // namespace onebit
