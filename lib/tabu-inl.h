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

#include "batch-inl.h"
#include "doubtful-inl.h"
#include "wedge-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

// What each sign sends to the users, and the scales that follow from that.
struct Columns {
  explicit Columns(const Frame& frame)
      : half(padded(frame.users())), entries(2 * half * frame.antennas()), power(half) {
    const float a = Products::amplitude(frame);
    for (size_t k = 0; k < frame.users(); ++k) {
      float total = 0;
      for (size_t n = 0; n < frame.antennas(); ++n) {
        const Complex g = a * frame.channel.row(k)[n];
        entries[2 * half * n + k] = g.real(), entries[2 * half * n + half + k] = g.imag();
        total += g.real() * g.real() + g.imag() * g.imag();
      }
      power[k] = total;
    }
  }
  size_t half;
  Floats entries;  // antenna by antenna, each laid out as a Planar
  Floats power;    // each user's squared row norm
};

class Tabu {
 public:
  // Searches up to `candidates` of the 2N signs.
  Tabu(const Frame& frame, const Columns& columns, size_t candidates)
      : columns_(columns),
        antennas_(frame.antennas()),
        users_(frame.users()),
        count_(std::min(candidates, 2 * antennas_)),
        width_((count_ + kStrip - 1) / kStrip * kStrip),
        edges_(2 * columns.half),
        chosen_(antennas_, count_),
        changes_(count_ * edges_),
        factors_(edges_ * width_),
        prices_(width_),
        barred_(width_),
        signs_(count_),
        best_signs_(count_),
        column_(users_),
        terms_(users_),
        depth_(users_) {}

  // Improves the signs x, whose receptions are y. Those with the least |certainty| are searched.
  // Returns how good the result is, as a smooth least depth.
  float search(const Wedges& wedges, const Planar& certainty, Planar& x, const Planar& y, int flips,
               Worker& worker) {
    wedges.depths(y, depth_);
    chosen_.choose(certainty);
    tabulate(wedges, x);
    std::fill(barred_.begin(), barred_.end(), kForever);
    std::fill_n(barred_.begin(), count_, 0.f);
    best_signs_ = signs_, shallowest_ = least_of(depth_);
    float best = judge(depth_, -kForever), record = -kForever;
    uint32_t random = 1;
    for (int step = 1; step <= flips && (step % 16 || !worker.abandoned()); ++step) {
      const SoftMin soft(depth_, search_beta_, terms_);
      // The cost below which a barred flip is allowed, as it beats all that was seen.
      record = std::max(record, soft.depth());
      const float aspiration = 0.999f * std::exp(search_beta_ * (soft.shallowest - record));
      const size_t c = cheapest(float(step), aspiration);
      if (c >= count_) continue;
      random = random * 1664525 + 1013904223;
      barred_[c] = float(step + 1 + (random >> 16) % kLongestBar);
      flip(c);
      const float value = judge(depth_, best);
      if (value > best) best = value, best_signs_ = signs_, shallowest_ = least_of(depth_);
    }
    for (size_t c = 0; c < count_; ++c) x[place(c, x)] = best_signs_[c];
    return best;
  }

  // Fixes the cost for a symbol vector, from receptions y that are typical of a good answer.
  void set_scale(const Wedges& wedges, const Planar& y) {
    float weakness = 0, active = 0;
    for (size_t k = 0; k < users_; ++k)
      if (!wedges.idle[k]) weakness += 1 / std::sqrt(columns_.power[k] + 1e-20f), ++active;
    grain_ = active ? active / weakness * std::sqrt(2.f / antennas_) : 1;
    wedges.depths(y, depth_);
    const SoftMin soft(depth_, 0.5f / grain_, terms_);
    float typical = 0;
    for (size_t e = 0; e < edges_; ++e) typical += terms_[e] * depth_[e] / soft.total;
    judge_beta_ = kTailSlope / std::max(typical, 0.6f * grain_);
    search_beta_ = std::min(judge_beta_, kSmooth / grain_);
  }

  // The typical change of a weak user's depth in one flip.
  float grain() const { return grain_; }
  // The least depth of the last result.
  float shallowest() const { return shallowest_; }

 private:
  // Results are judged with beta = kTailSlope / depth, the slope of a Gaussian tail near a BER of
  // 1e-4. The search runs on a smoother cost: there a typical flip scales a term by e^kSmooth.
  static constexpr float kTailSlope = 10.5f, kSmooth = 0.7f;
  static constexpr uint32_t kLongestBar = 5;  // a flipped sign is barred for 1 to this many steps
  static constexpr size_t kStrip = 4 * kLanes;
  static constexpr float kForever = 1e30f;

  // The smooth least depth, or anything under `to_beat` if the plain least depth already is.
  float judge(const Planar& depth, float to_beat) {
    const float shallowest = least_of(depth);
    return shallowest <= to_beat ? shallowest : SoftMin(depth, judge_beta_, column_).depth();
  }

  size_t place(size_t c, const Planar& x) const {
    return chosen_[c] / 2 + chosen_[c] % 2 * x.half();
  }

  void tabulate(const Wedges& wedges, const Planar& x) {
    const size_t half = columns_.half;
    for (size_t c = 0; c < count_; ++c) {
      signs_[c] = x[place(c, x)];
      const float* g = &columns_.entries[chosen_[c] / 2 * edges_];
      const Vec by = all(-2 * signs_[c]);
      for (size_t k = 0; k < half; k += kLanes) {
        const Vec re = load(g + k) * by, im = load(g + half + k) * by;
        Vec first, second;
        if (chosen_[c] % 2)
          wedges.project(hn::Neg(im), re, all(0), k, first, second);
        else
          wedges.project(re, im, all(0), k, first, second);
        store(first, &changes_[c * edges_ + k]), store(second, &changes_[c * edges_ + half + k]);
      }
      set_factors(c);
    }
  }

  void set_factors(size_t c) {
    const size_t edges = edges_;
    const Vec slope = all(-search_beta_);
    const float* change = &changes_[c * edges];
    float *column = &column_[0], *to = &factors_[c / kStrip * kStrip * edges + c % kStrip];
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
    set_factors(c);
  }

  // The allowed flip with the lowest cost; width_ if all are barred.
  size_t cheapest(float step, float aspiration) {
    const float *factors = factors_.data(), *terms = &terms_[0];
    Vec low = all(kForever);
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
        const Vec price = sums[i] + sums[4 + i], until = load(&barred_[c + i * kLanes]);
        const auto pardoned = hn::And(price < all(aspiration), until < all(kForever));
        const Vec offer = hn::IfThenElse(hn::Or(until < all(step), pardoned), price, all(kForever));
        store(offer, &prices_[c + i * kLanes]), low = hn::Min(low, offer);
      }
    }
    const float lowest = least(low);
    for (size_t c = 0; c < width_ && lowest < kForever; c += kLanes) {
      const auto lane = hn::FindFirstTrue(Tag(), load(&prices_[c]) == all(lowest));
      if (lane >= 0) return c + lane;
    }
    return width_;
  }

  const Columns& columns_;
  size_t antennas_, users_, count_, width_, edges_;
  Doubtful chosen_;
  Floats changes_;  // [candidate][edge]: what a flip adds to a depth
  Floats factors_;  // [strip][edge][candidate]: what it multiplies a term by
  Floats prices_, barred_, signs_, best_signs_;
  Planar column_, terms_, depth_;
  float shallowest_ = 0, grain_ = 1, judge_beta_ = 1, search_beta_ = 1;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
