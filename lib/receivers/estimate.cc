// The estimate is the highest peak of the posterior that is reached from these starts:
//
// 1. The pilots' own peaks. From each, a growing window of data is taken in. That suits a high SNR.
// 2. The peaks of the data's harmonic over the whole frame. That suits a long frame at a low SNR.
// 3. If many symbols are idle, the peaks of a scan of the slopes over the whole frame.
//
// If that peak fits the pilots poorly, the data have pulled it away from them. The search is then
// run again with a model that allows idle symbols, and the more probable of the two is taken.
// Data that are not random can fit a wrong gain better than the true one. So if the result still
// contradicts the pilots, it is found once more with the pilots' own gain and noise.
// A run of one byte gives one more candidate, as its repeats show the slope.
#include "receivers/estimate.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/estimate.cc"
#include <hwy/foreach_target.h>

#include "receivers/ascent-inl.h"
#include "receivers/search-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

constexpr size_t kMostSearched = 1 << 15;  // data symbols in the harmonic
constexpr size_t kGrowth = 3;              // from one window to the next
constexpr int kStepsOnTheWay = 4;          // on the pilots, and on a window that is not the last
constexpr int kLastSteps = 30;
constexpr double kPartsFitted = 3;  // the phase, the slope and the gain
constexpr double kClearly = 5;      // in nats, by which idle symbols must explain a frame better

// The data symbols that a climb from the pilots begins with. For QAM, slopes are first scanned on
// them. A longer window makes that surer, but is only affordable where the slopes are few.
size_t first_window_for(const FrameLayout& layout, const Alphabet& alphabet) {
  constexpr size_t kShort = 96, kLong = 320;
  constexpr double kMostTurn = 8;  // in radians, between the least and the greatest slope
  const bool has_few_slopes =
      layout.fft_size || (layout.most_slope - layout.least_slope) * kLong < kMostTurn;
  const size_t window = alphabet.has_levels() && has_few_slopes ? kLong : kShort;
  return std::min(window, layout.positions.size() - layout.pilots);
}

class Estimator {
 public:
  Estimator(const FrameLayout& layout, const Alphabet& alphabet)
      : alphabet_(alphabet),
        frame_(layout),
        posterior_(frame_, alphabet),
        first_window_(first_window_for(layout, alphabet)),
        searched_(std::min(frame_.data, kMostSearched)),
        pilot_search_(frame_, posterior_),
        harmonic_search_(frame_, alphabet, posterior_, searched_),
        extent_(frame_.extent(frame_.data)) {}

  Estimate run(View<const std::complex<double>> samples, View<const Complex> pilots, size_t user) {
    const double scale = frame_.read(samples, pilots, user);
    if (scale == 0) return {/*phase=*/0, /*slope=*/0, /*offset=*/0, /*gain=*/1, /*variance=*/1};
    const PilotPeaks of_pilots = pilot_search_.run();
    const Evaluation peak = peak_for_any_data(of_pilots);
    // A wrong slope spreads repeated data over more points, which is a little more probable.
    constexpr double kHeadStart = 0.5;  // in nats for each symbol
    const auto of_repeats = peak_of_repeats(of_pilots);
    if (!of_repeats) return as_estimate(peak, scale);
    const bool is_far_better = peak.value > of_repeats->value + kHeadStart * double(frame_.data);
    const bool holds = is_far_better && !contradicts_pilots(peak.at, of_pilots);
    return as_estimate(holds ? peak : *of_repeats, scale);
  }

 private:
  Evaluation peak_for_any_data(const PilotPeaks& of_pilots) {
    Evaluation peak = highest_peak(of_pilots);
    if (fits_pilots(peak.at, of_pilots)) return peak;

    PilotPeaks if_idle = of_pilots;
    for (Candidate& start : if_idle.peaks) start.at = with_idle(start.at);
    const Evaluation some_idle = highest_peak(if_idle);
    if (some_idle.value > peak.value + kClearly && are_faint(some_idle.at)) peak = some_idle;
    if (!contradicts_pilots(peak.at, of_pilots)) return peak;

    // If the data do not fit the pilots' gain either, the channel has changed within the frame.
    constexpr double kMostNoiseRise = 0.7;  // of its deviation's logarithm
    const Values as_pilots = peak_with_pilots_sizes(of_pilots).at;
    const Evaluation refitted = with_noise_of_data(as_pilots);
    return refitted.at[kLogNoise] < as_pilots[kLogNoise] + kMostNoiseRise ? refitted : peak;
  }

  // Whether the symbols that are taken as idle are so weak. Else they are only those that fit
  // worst.
  static bool are_faint(const Values& at) {
    constexpr double kMostLeakage = 0.15;  // along one axis, on the constellation's scale
    const double beyond_noise = at[kIdleVariance] - std::exp(2 * at[kLogNoise]);
    return beyond_noise < kMostLeakage * std::exp(2 * at[kLogGain]);
  }

  // These values on the whole frame, with the noise raised for as long as the posterior rises.
  Evaluation with_noise_of_data(Values at) {
    constexpr double kStep = 0.15;
    Evaluation best = posterior_.evaluate(at, frame_.data);
    while (true) {
      at[kLogNoise] += kStep;
      const Evaluation next = posterior_.evaluate(at, frame_.data);
      if (!(next.value > best.value)) return best;
      best = next;
    }
  }

  Evaluation highest_peak(const PilotPeaks& of_pilots) {
    peaks_.clear();
    for (const Candidate& peak : of_pilots.peaks) {
      const Values on_pilots = ascend(posterior_, peak.at, 0, kStepsOnTheWay).at;
      if (alphabet_.has_levels()) {
        for (const Candidate& start : scanned_starts(on_pilots)) climb(start.at, first_window_);
      } else {
        climb(on_pilots, first_window_);
      }
    }
    for (const Candidate& start : harmonic_starts(of_pilots)) climb(start.at, searched_);
    for (const Candidate& start : starts_past_idle(of_pilots)) climb(start.at, searched_);
    return best();
  }

  // QAM data that repeat fit a wrong slope as well as the true one, as that spreads them over more
  // points. But their repeats show the slope, and the pilots can then give all the rest.
  std::optional<Evaluation> peak_of_repeats(const PilotPeaks& of_pilots) {
    constexpr double kTolerance = 0.5;  // in radians, over the frame
    const auto slope = alphabet_.has_levels() ? slope_of_repeats(frame_) : std::nullopt;
    const double slack = kTolerance / double(frame_.data);
    if (!slope || *slope < of_pilots.least_slope - slack || *slope > of_pilots.most_slope + slack)
      return {};
    Values at = of_pilots.peaks.front().at;
    at[kSlope] = *slope;
    const Evaluation refined = ascend(posterior_, at, frame_.data, kLastSteps);
    const bool keeps_slope = std::abs(refined.at[kSlope] - *slope) < slack / 10;
    if (keeps_slope && !contradicts_pilots(refined.at, of_pilots)) return refined;
    return with_noise_of_data(at);
  }

  // Whether the pilots alone would give about these values.
  bool fits_pilots(const Values& at, const PilotPeaks& of_pilots) {
    constexpr double kMostLoss = 8;         // in nats
    constexpr double kMostShrinking = 0.3;  // of the gain's logarithm
    const Values& own = of_pilots.peaks.front().at;
    if (at[kLogGain] < own[kLogGain] - kMostShrinking) return false;
    return posterior_.evaluate(at, 0).value > posterior_.evaluate(own, 0).value - kMostLoss;
  }

  // Whether the pilots arrive far from where these values put them, and no noise explains that.
  bool contradicts_pilots(Values at, const PilotPeaks& of_pilots) {
    constexpr double kMostError = 0.3;  // of the complex gain, relative to the pilots' own
    constexpr double kMostLoss = 10;    // in nats
    const Values& own = of_pilots.peaks.front().at;
    const auto ratio = std::polar(std::exp(at[kLogGain] - own[kLogGain]), at[kPhase] - own[kPhase]);
    if (std::abs(ratio - 1.0) < kMostError) return false;
    double most_probable = posterior_.evaluate(at, 0).value;
    for (at[kLogNoise] = own[kLogNoise]; at[kLogNoise] < own[kLogGain] + 1; at[kLogNoise] += 0.4)
      most_probable = std::max(most_probable, posterior_.evaluate(at, 0).value);
    return most_probable < posterior_.evaluate(own, 0).value - kMostLoss;
  }

  // The data only move the angles. A window that would contradict the pilots ends the climb.
  Evaluation peak_with_pilots_sizes(const PilotPeaks& of_pilots) {
    constexpr size_t kFirstWindow = 16;
    constexpr size_t kAngles = kLogGain;  // the unknowns that come before the gain
    Evaluation peak = ascend(posterior_, of_pilots.peaks.front().at, 0, kStepsOnTheWay);
    for (size_t window = 0; window < frame_.data;) {
      window = std::min(std::max(window * kGrowth, kFirstWindow), frame_.data);
      const Evaluation next = ascend(posterior_, peak.at, window, kLastSteps, kAngles);
      if (contradicts_pilots(next.at, of_pilots)) break;
      peak = next;
    }
    return peak;
  }

  // A first guess: half of the data are idle, with some leakage from the other users' symbols.
  static Values with_idle(Values at) {
    constexpr double kLeakage = 0.05;  // along one axis, on the constellation's scale
    at[kIdleShare] = 0.5;
    at[kIdleVariance] = std::exp(2 * at[kLogNoise]) + kLeakage * std::exp(2 * at[kLogGain]);
    return at;
  }

  // QAM's posterior has narrow peaks that its harmonic does not show in a short frame. So the
  // slopes about the pilots' own are tried one by one, with and without overshoot.
  std::vector<Candidate> scanned_starts(const Values& on_pilots) {
    constexpr size_t kMostStarts = 3;
    constexpr double kMargin = 5;  // in nats
    std::vector<Candidate> starts = scan_slopes(on_pilots, first_window_);
    for (const Candidate& start : scan_slopes(with_first_overshoot(on_pilots), first_window_))
      starts.push_back(start);
    keep_best(starts, kMostStarts, kMargin);
    return starts;
  }

  // The first windows may be all idle, and show nothing of the slope. So a frame with many idle
  // symbols has its slopes scanned on all its data.
  std::vector<Candidate> starts_past_idle(const PilotPeaks& of_pilots) {
    constexpr double kManyIdle = 0.1;
    constexpr size_t kMostStarts = 4;
    if (best().at[kIdleShare] < kManyIdle) return {};
    Values at = ascend(posterior_, of_pilots.peaks.front().at, 0, kStepsOnTheWay).at;
    at[kIdleShare] = best().at[kIdleShare];
    at[kIdleVariance] = best().at[kIdleVariance];
    std::vector<Candidate> starts = scan_slopes(at, searched_);
    keep_best(starts, kMostStarts, HUGE_VAL);
    if (!alphabet_.has_levels()) return starts;
    std::vector<Candidate> with_overshoot = scan_slopes(with_first_overshoot(at), searched_);
    keep_best(with_overshoot, kMostStarts, HUGE_VAL);
    starts.insert(starts.end(), with_overshoot.begin(), with_overshoot.end());
    return starts;
  }

  // The peaks along the slope of the posterior on the first `window` data symbols.
  std::vector<Candidate> scan_slopes(Values at, size_t window) {
    constexpr double kMostWork = 1e7;  // slopes to each side, times symbols
    constexpr double kDeviations = 4;  // of the pilots' slope, that are scanned to each side
    const double middle = at[kSlope];
    // A few pilots may show too little noise, which would make the scan too narrow and too strict.
    at[kLogNoise] = std::max(at[kLogNoise], std::log(posterior_.typical_variance) / 2);
    double span = kDeviations / std::sqrt(posterior_.evaluate(at, 0).certain[kSlope][kSlope]);
    const auto [first_place, last_place] = frame_.extent(window);
    const double step = peak_width(at) / std::max(-first_place, last_place);
    span = std::min(span, step * kMostWork / double(window));
    const int steps_down =
        int(std::clamp(at[kSlope] - frame_.layout.least_slope, 0.0, span) / step);
    const int steps_up = int(std::clamp(frame_.layout.most_slope - at[kSlope], 0.0, span) / step);

    std::vector<Candidate> tried, peaks;
    std::vector<double> scores;
    for (int n = -steps_down; n <= steps_up; ++n) {
      at[kSlope] = middle + n * step;
      scores.push_back(posterior_.evaluate(at, window).value);
      tried.push_back({at, scores.back()});
    }
    for (size_t i = 0; i < tried.size(); ++i)
      if (is_peak(scores, i)) peaks.push_back(tried[i]);
    return peaks;
  }

  // A first overshoot that is too large only blurs QAM's outermost levels, while one that is too
  // small would pull the gain up.
  Values with_first_overshoot(Values at) const {
    constexpr double kLeastOvershoot = 0.2;
    const double outer_level = alphabet_.levels.back();
    at[kShape] = kLeastOvershoot;
    if (alphabet_.levels.size() == 4) {
      // Each pilot of 16-QAM has an outermost level, so the pilots' gain includes the overshoot.
      at[kLogGain] -= std::log(1 + at[kShape] * outer_level);
      return at;
    }
    // The other pilots have none, so an overshoot shows as power that their gain does not explain.
    const double excess = std::max(signal_power(at) / std::exp(2 * at[kLogGain]) - 1, 0.0);
    const double outer_parts = 4 / double(alphabet_.levels.size());  // of a sample's two parts
    const double reached = std::sqrt(outer_level * outer_level + excess / outer_parts);
    at[kShape] = std::clamp(reached - outer_level, kLeastOvershoot, kMostShape);
    return at;
  }

  // The harmonic's best peaks, but for those that have been climbed or that lie far too low.
  std::vector<Candidate> harmonic_starts(const PilotPeaks& of_pilots) {
    constexpr size_t kMostStarts = 3;
    // How far a climb may rise, in nats: for its angles, and for its sizes in each sample.
    constexpr double kRise = 5, kRisePerSample = 0.03;
    const double lowest = best().value - kRise - kRisePerSample * double(frame_.data);
    std::vector<Candidate> starts;
    for (const Candidate& sizes : likely_sizes(of_pilots.peaks.front().at)) {
      for (Candidate start : harmonic_search_.run(sizes.at, of_pilots)) {
        if (is_near_any(start.at, peaks_) || is_near_any(start.at, starts)) continue;
        start.score = posterior_.evaluate(start.at, searched_).value;
        if (start.score > lowest || searched_ < frame_.data) starts.push_back(start);
      }
    }
    keep_best(starts, kMostStarts, HUGE_VAL);
    return starts;
  }

  // The gain, the noise and the shape with which to weigh the harmonic of points on a circle. The
  // best peak so far may have a wrong slope, which smears the points into a ring. Weights for that
  // much noise would hide the harmonic, so a smaller blur is tried too.
  std::vector<Candidate> likely_sizes_on_circle() const {
    const Values at = best().at;
    constexpr double kUsableBlur = 0.22;  // in spacings: the points just stand out from the ring
    const double excess = log_blur(at) - std::log(kUsableBlur * alphabet_.spacing);
    if (excess <= 0) return {{at, 0}};
    Values sharp = at;
    sharp[kShape] = std::min(at[kShape] + excess, kMostShape);
    return {{sharp, 0}, {at, 0}};
  }

  // For points on a circle: the logarithm of the noise's deviation in angle.
  static double log_blur(const Values& at) { return at[kLogNoise] - at[kShape] - at[kLogGain]; }

  // As likely_sizes_on_circle(), but for any points. QAM's harmonic changes so much with the
  // overshoot that it can change its sign. So each overshoot that the pilots allow is tried, with
  // the gain that the frame's power then gives. With idle symbols that power says nothing, and the
  // pilots' gain stays.
  std::vector<Candidate> likely_sizes(const Values& on_pilots) {
    // The pilots show too little noise, the more so the fewer they are.
    const double allowance = 2.5 / (2 * double(frame_.pilots) - 1);
    constexpr double kMargin = 7;  // in nats
    if (!alphabet_.has_levels()) return likely_sizes_on_circle();
    Values at = on_pilots;
    for (size_t value : {size_t(kOffset), size_t(kIdleShare), size_t(kIdleVariance)})
      at[value] = best().at[value];
    // With a wrong phase, the best peak has far more noise than the pilots show.
    at[kLogNoise] = std::min(best().at[kLogNoise], at[kLogNoise] + allowance);
    std::vector<Candidate> sizes;
    for (size_t i = 0; i < alphabet_.overshoots.size(); ++i) {
      at[kShape] = alphabet_.overshoots[i];
      if (at[kIdleShare] == 0) at[kLogGain] = std::log(signal_power(at) / alphabet_.powers[i]) / 2;
      sizes.push_back({at, posterior_.evaluate(at, 0).value});
    }
    keep_best(sizes, sizes.size(), kMargin);
    return sizes;
  }

  // What the noise leaves of the frame's unit power.
  static double signal_power(const Values& at) {
    constexpr double kLeast = 0.05;
    return std::max(1 - 2 * std::exp(2 * at[kLogNoise]), kLeast);
  }

  // Climbs on `window` data symbols, then on ever more, and adds the peak that it reaches.
  void climb(Values at, size_t window) {
    for (; window < frame_.data; window *= kGrowth)
      at = ascend(posterior_, at, window, kStepsOnTheWay).at;
    if (is_near_any(at, peaks_)) return;
    peaks_.push_back(ascend(posterior_, at, frame_.data, kLastSteps));

    // The data fit as well after a turn that maps the points onto each other, and the pilots may
    // then fit better.
    at = peaks_.back().at;
    frame_.remove_offset(at[kOffset]);
    const double sector = kTwoPi / alphabet_.symmetry;
    const double of_pilots = std::arg(pilot_correlation(frame_, at[kSlope]));
    const double sectors = std::round(std::remainder(of_pilots - at[kPhase], kTwoPi) / sector);
    if (sectors == 0) return;
    at[kPhase] += sectors * sector;
    peaks_.push_back(ascend(posterior_, at, frame_.data, kLastSteps));
  }

  // About how far the phase may be from a peak for a climb to reach it. That is the turn which
  // takes the outermost point halfway to its region's edge, or more where noise blurs QAM's grid.
  double peak_width(const Values& at) const {
    const double of_harmonic = kTwoPi / alphabet_.symmetry / 4;
    if (!alphabet_.has_levels()) return of_harmonic;
    const double of_grid = alphabet_.spacing / 4 / (M_SQRT2 * alphabet_.levels.back());
    return std::clamp(std::exp(at[kLogNoise] - at[kLogGain]), of_grid, of_harmonic);
  }

  // Whether the phase is within a peak's width of one of the others' all through the frame. On a
  // circle, a peak with far more blur does not count, as a climb from a sharper start may beat it.
  template <class Point>
  bool is_near_any(const Values& at, const std::vector<Point>& others) const {
    constexpr double kFarMoreBlur = 0.5;   // as a logarithm
    constexpr double kOtherCarrier = 0.5;  // in carrier spacings, between two offsets
    const double width = peak_width(at);
    return std::any_of(others.begin(), others.end(), [&](const Point& other) {
      if (std::abs(at[kOffset] - other.at[kOffset]) > kOtherCarrier) return false;
      if (!alphabet_.has_levels() && log_blur(other.at) > log_blur(at) + kFarMoreBlur) return false;
      const double phase = std::remainder(at[kPhase] - other.at[kPhase], kTwoPi);
      const double slope = at[kSlope] - other.at[kSlope];
      return std::abs(phase + slope * extent_.first) < width &&
             std::abs(phase + slope * extent_.second) < width;
    });
  }

  const Evaluation& best() const {
    const auto is_lower = [](const Evaluation& a, const Evaluation& b) {
      return a.value < b.value;
    };
    return *std::max_element(peaks_.begin(), peaks_.end(), is_lower);
  }

  Estimate as_estimate(const Evaluation& peak, double scale) const {
    const Values& at = peak.at;
    const double gain = scale * std::exp(at[kLogGain]);
    // The samples lie closer to a fit than to the truth, by the real parts that the fit uses up.
    // Only parts that show the noise count, and n of those give its logarithm a variance of 1 / 2n.
    const double parts = 1 / (2 * error_variance(peak, kLogNoise));
    const double variance = posterior_.harmful_variance(at) * (1 + kPartsFitted / parts);
    return {at[kPhase] - at[kSlope] * frame_.origin, at[kSlope], at[kOffset], gain,
            gain * gain * variance};
  }

  const Alphabet& alphabet_;
  UserFrame frame_;
  Posterior posterior_;
  size_t first_window_, searched_;
  PilotSearch pilot_search_;
  HarmonicSearch harmonic_search_;
  std::pair<double, double> extent_;  // of the frame's places
  std::vector<Evaluation> peaks_;     // that have been climbed
};

void EstimateAll(const FrameLayout& layout, const Alphabet& alphabet,
                 View<const std::complex<double>> samples, size_t length,
                 View<const Complex> pilots, Estimate* estimates, const Execution& execution) {
  const size_t users = samples.cols;
  run_tasks(samples.rows / length * users, execution, [&](Worker& worker) HWY_ATTR {
    Estimator estimator(layout, alphabet);
    while (const auto task = worker.claim()) {
      if (worker.cancelled()) return;
      const Piece frame{0, *task / users * length, length};
      estimates[*task] = estimator.run(samples.part(frame), pilots, *task % users);
    }
  });
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(EstimateAll);
void estimate(const FrameLayout& layout, const Alphabet& alphabet,
              View<const std::complex<double>> samples, size_t length, View<const Complex> pilots,
              Estimate* estimates, const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(EstimateAll)
  (layout, alphabet, samples, length, pilots, estimates, execution);
}
}  // namespace onebit
#endif
