// Tabu search over single sign flips, on the cost sum exp(-beta depth).
//
// A flip multiplies each term by a factor that is known in advance, so one matrix-vector product
// prices every candidate. docs/amp-tabu.md has the reasoning behind the constants.
#if defined(ONEBIT_TABU_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_TABU_INL_H
#undef ONEBIT_TABU_INL_H
#else
#define ONEBIT_TABU_INL_H
#endif

#include <cstdint>

#include "solvers/iterate-inl.h"
#include "regions/cell-inl.h"
#include "regions/dac-inl.h"
#include "solvers/least_certain-inl.h"
#include "solvers/quadratic_tabu-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

// What each sign sends to the users, and the scales that follow from that.
struct Columns {
  explicit Columns(const Frame& frame)
      : half(padded(frame.users())),
        entries(2 * half * frame.antennas()),
        power(row_powers(frame)) {
    const float a = amplitude(frame);
    for (size_t k = 0; k < frame.users(); ++k) {
      for (size_t n = 0; n < frame.antennas(); ++n) {
        const Complex g = a * frame.channel.row(k)[n];
        entries[2 * half * n + k] = g.real();
        entries[2 * half * n + half + k] = g.imag();
      }
    }
  }
  size_t half;
  Floats entries;  // antenna by antenna, each laid out as a Planar
  Floats power;    // each user's squared row norm
};

// With more than four phases, a flip turns an antenna to its second likeliest one, or back.
template <class Regions>
class Tabu {
 public:
  // Searches up to `options.candidates` of the 2N signs.
  Tabu(const Frame& frame, const Columns& columns, const AmpOptions& options)
      : columns_(columns),
        options_(options),
        dac_(frame.phases),
        antennas_(frame.antennas()),
        users_(frame.users()),
        count_(std::min(size_t(options.candidates), (dac_.one_bit() ? 2 : 1) * antennas_)),
        width_((count_ + kStrip - 1) / kStrip * kStrip),
        edges_(2 * Regions::kPairs * columns.half),
        chosen_(antennas_, count_),
        changes_(count_ * edges_),
        factors_(edges_ * width_),
        prices_(width_),
        barred_(width_),
        signs_(count_),
        best_signs_(count_),
        column_(edge_array<Regions>(frame)),
        terms_(column_),
        depth_(column_),
        others_(dac_.one_bit() ? 0 : antennas_),
        doubts_(others_) {}

  // Improves the signs x, whose receptions are y. Those with the least |certainty| are searched.
  // Returns how good the result is, as a smooth least depth.
  float search(const Regions& regions, const Planar& certainty, Planar& x, const Planar& y,
               Worker& worker) {
    regions.depths(y, depth_);
    chosen_.choose(dac_.one_bit() ? certainty : find_others(certainty, x));
    tabulate(regions, x);
    std::fill(barred_.begin(), barred_.end(), kInfinite);
    std::fill_n(barred_.begin(), count_, 0.f);
    best_signs_ = signs_;
    float best = judge(depth_, -kInfinite);
    float record = -kInfinite;
    uint32_t random = 1;
    for (int step = 1; step <= options_.flips && (step % 16 || !worker.cancelled()); ++step) {
      const SoftMin soft(depth_, search_beta_, terms_);
      // The cost below which a barred flip is allowed, as it beats all that was seen.
      record = std::max(record, soft.depth());
      const float aspiration = 0.999f * std::exp(search_beta_ * (soft.shallowest - record));
      const size_t c = cheapest(float(step), aspiration);
      if (c >= count_) continue;
      random = random * 1664525 + 1013904223;
      barred_[c] = float(step + 1 + (random >> 16) % kLongestBar);
      flip(c);
      set_factors(c);
      const float value = judge(depth_, best);
      if (value > best) {
        best = value;
        best_signs_ = signs_;
      }
    }
    for (size_t c = 0; c < count_; ++c)
      if (signs_[c] != best_signs_[c]) flip(c);
    if (options_.quick_flips) best = search_quadratic(regions, best, worker);
    for (size_t c = 0; c < count_; ++c)
      if (dac_.one_bit())
        x[place(c, x)] = best_signs_[c];
      else if (best_signs_[c] < 0)
        x.set(chosen_[c] / 2, others_.at(chosen_[c] / 2));
    return best;
  }

  // Fixes the cost for a symbol vector, from receptions y that are typical of a good answer.
  void set_scale(const Regions& regions, const Planar& y) {
    float weakness = 0;
    float active = 0;
    for (size_t k = 0; k < users_; ++k) {
      if (!regions.idle[k]) {
        weakness += 1 / std::sqrt(columns_.power[k] + 1e-20f);
        ++active;
      }
    }
    // The typical change of a weak user's depth in one flip.
    const float flip_size =
        active ? active / weakness * std::sqrt(2.f / antennas_) * dac_.fineness() : 1;
    regions.depths(y, depth_);
    const SoftMin soft(depth_, 0.5f / flip_size, terms_);
    float typical = 0;
    for (size_t e = 0; e < edges_; ++e) typical += terms_[e] * depth_[e] / soft.total;
    // QAM has one gain for all vectors, so the same depth is typical of each.
    if constexpr (std::is_same_v<Regions, Cells>) typical = regions.reach;
    judge_beta_ = options_.tail_slope / std::max(typical, 0.6f * flip_size);
    search_beta_ = std::min(judge_beta_, options_.smoothness / flip_size);
  }

  // Those of the last result.
  const Planar& depths() const { return depth_; }

 private:
  static constexpr uint32_t kLongestBar = 5;  // a flipped sign is barred for 1 to this many steps
  static constexpr size_t kStrip = 4 * kLanes;
  static constexpr float kInfinite = 1e30f;

  // The smooth least depth, or anything under `to_beat` if the plain least depth already is.
  float judge(const Planar& depth, float to_beat) {
    const float shallowest = least_of(depth);
    return shallowest <= to_beat ? shallowest : SoftMin(depth, judge_beta_, column_).depth();
  }

  // Goes on from the best state so far, by the quick search of quadratic_tabu-inl.h.
  float search_quadratic(const Regions& regions, float best, Worker& worker) {
    const float beta = search_beta_ * options_.quick_share;
    Moves moves{count_, edges_, changes_.data(), &depth_[0], beta, judge_beta_, nullptr};
    if constexpr (std::is_same_v<Regions, Cells>) moves.cells = &regions;
    const Floats& sides = quadratic_.search(moves, options_.quick_flips, best, worker);
    for (size_t c = 0; c < count_; ++c) {
      if (sides[c] < 0) {
        flip(c);
        best_signs_[c] = signs_[c];
      }
    }
    return best;
  }

  const Planar& find_others(const Planar& belief, const Planar& x) {
    for (size_t n = 0; n < antennas_; ++n) {
      others_.set(n, dac_.neighbour(x.at(n), belief.at(n)));
      const Complex move = x.at(n) - others_.at(n);
      const Complex h = belief.at(n);
      doubts_.set(n, {move.real() * h.real() + move.imag() * h.imag(), kInfinite});
    }
    return doubts_;
  }

  size_t place(size_t c, const Planar& x) const {
    return chosen_[c] / 2 + chosen_[c] % 2 * x.half();
  }

  void tabulate(const Regions& regions, const Planar& x) {
    const size_t half = columns_.half;
    for (size_t c = 0; c < count_; ++c) {
      const size_t n = chosen_[c] / 2;
      signs_[c] = dac_.one_bit() ? x[place(c, x)] : 1;
      const Complex move = !dac_.one_bit()  ? others_.at(n) - x.at(n)
                           : chosen_[c] % 2 ? Complex(0, -2 * signs_[c])
                                            : -2 * signs_[c];
      const float* g = &columns_.entries[2 * half * n];
      const Vec a = all(move.real());
      const Vec b = all(move.imag());
      for (size_t k = 0; k < half; k += kLanes) {
        const Vec re = load(g + k);
        const Vec im = load(g + half + k);
        regions.changes(hn::NegMulAdd(im, b, re * a), hn::MulAdd(re, b, im * a), k,
                        &changes_[c * edges_]);
      }
      if (options_.flips) set_factors(c);
    }
  }

  void set_factors(size_t c) {
    const size_t edges = edges_;
    const Vec slope = all(-search_beta_);
    const float* change = &changes_[c * edges];
    float* column = &column_[0];
    float* to = &factors_[c / kStrip * kStrip * edges + c % kStrip];
    for (size_t e = 0; e < edges; e += kLanes) store(exp(load(change + e) * slope), column + e);
    for (size_t e = 0; e < edges; e += kLanes)
      for (size_t i = 0; i < kLanes; ++i) to[(e + i) * kStrip] = column[e + i];
  }

  void flip(size_t c) {
    for (size_t e = 0; e < edges_; e += kLanes) {
      const Vec change = load(&changes_[c * edges_ + e]);
      store(load(&depth_[e]) + change, &depth_[e]);
      store(hn::Neg(change), &changes_[c * edges_ + e]);
    }
    signs_[c] = -signs_[c];
  }

  // The allowed flip with the lowest cost; width_ if all are barred.
  size_t cheapest(float step, float aspiration) {
    const float* factors = factors_.data();
    const float* terms = &terms_[0];
    Vec low = all(kInfinite);
    for (size_t c = 0; c < width_; c += kStrip) {
      Vec sums[8];
      for (Vec& sum : sums) sum = all(0);
      for (size_t e = 0; e < edges_; e += 2, factors += 2 * kStrip) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; ++i)
          sums[i] = hn::MulAdd(load(factors + i * kLanes), all(terms[e + i / 4]), sums[i]);
      }
#pragma GCC unroll 4
      for (size_t i = 0; i < 4; ++i) {
        const Vec price = sums[i] + sums[4 + i];
        const Vec until = load(&barred_[c + i * kLanes]);
        const auto pardoned = hn::And(price < all(aspiration), until < all(kInfinite));
        const Vec offer =
            hn::IfThenElse(hn::Or(until < all(step), pardoned), price, all(kInfinite));
        store(offer, &prices_[c + i * kLanes]);
        low = hn::Min(low, offer);
      }
    }
    const float lowest = least(low);
    for (size_t c = 0; c < width_ && lowest < kInfinite; c += kLanes) {
      const auto lane = hn::FindFirstTrue(Tag(), load(&prices_[c]) == all(lowest));
      if (lane >= 0) return c + lane;
    }
    return width_;
  }

  const Columns& columns_;
  const AmpOptions& options_;
  Dac dac_;
  size_t antennas_, users_, count_, width_, edges_;
  LeastCertain chosen_;
  QuadraticTabu quadratic_;
  Floats changes_;  // [candidate][edge]: what a flip adds to a depth
  Floats factors_;  // [strip][edge][candidate]: what it multiplies a term by
  Floats prices_, barred_, signs_, best_signs_;
  Planar column_, terms_, depth_;
  Planar others_, doubts_;  // for each antenna: its second phase, and how much less likely that is
  float judge_beta_ = 1;
  float search_beta_ = 1;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
