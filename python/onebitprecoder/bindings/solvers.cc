// The precoding kernels. Each takes a precoding.problem.Problem, (T, K) symbols, and each vector's
// frame. An option that differs between frames comes as an array.
#include "glue.h"
#include "solvers/solvers.h"

namespace onebit::glue {
namespace {

using Frames = ArrayOf<int64_t>;

struct Job {
  Job(const py::object& problem, const Array& symbols, const Frames& frames)
      : channels(problem.attr("H").cast<Array>()),
        symbols(view(symbols)),
        runs(pieces(channels, frames, this->symbols.rows)),
        caller(problem.attr("execution")),
        order(problem.attr("constellation").attr("order").cast<int>()),
        phases(problem.attr("phases").cast<int>()) {
    if (!problem.attr("gains").is_none()) gains = problem.attr("gains").cast<std::vector<float>>();
    require((gains.empty() || gains.size() == this->frames()) &&
            (phases == 4 || phases == 8 || phases == 16));
    require(order >= 2 && size_t(channels.shape(2)) <= kMostAntennas);
    const py::object grid = problem.attr("grid");
    if (grid.is_none()) {
      require(size_t(channels.shape(1)) == this->symbols.cols);
      return;
    }
    auto bins = grid.attr("bins").attr("tolist")().cast<std::vector<size_t>>();
    const size_t size = grid.attr("size").cast<size_t>(), width = (bins.size() + 15) / 16 * 16;
    require(width && *std::max_element(bins.begin(), bins.end()) < size);
    const size_t users = this->symbols.cols / width;
    require(users * width == this->symbols.cols && channels.shape(1) % users == 0);
    auto quiet = grid.attr("quiet_bins").attr("tolist")().cast<std::vector<size_t>>();
    require(quiet.size() < size);
    for (const size_t bin : quiet) require(bin < size);
    ofdm = {size, users, std::move(bins), width, std::move(quiet)};
  }

  size_t frames() const { return channels.shape(0); }
  size_t antennas() const { return channels.shape(2) * (ofdm ? ofdm->size : 1); }

  // Runs kernel(frame, piece, execution) over all vectors, and returns the signs that it wrote.
  template <class Kernel>
  Array solve(const Kernel& kernel) const {
    Array signs({symbols.rows, antennas()});
    const auto out = mutable_view(signs);
    run(caller, [&](const Execution& execution) {
      run_frames(runs, execution, [&](const Piece& piece, const Execution& part) {
        kernel(Frame{layer(channels, piece.frame), symbols.part(piece), out.part(piece), order,
                     gains.empty() ? 0 : gains[piece.frame], phases, ofdm ? &*ofdm : nullptr},
               piece, part);
      });
    });
    return signs;
  }

  Array channels;
  View<const Complex> symbols;
  std::vector<Piece> runs;
  py::object caller;
  int order, phases;
  std::vector<float> gains;
  std::optional<Ofdm> ofdm;
};

template <class... Options>
void bind(py::module_& m, const char* name, py::object (*solver)(const Job&, Options...)) {
  m.def(name,
        [solver](const py::object& problem, const Array& symbols, const Frames& frames,
                 Options... options) { return solver({problem, symbols, frames}, options...); });
}

// From a precoding.methods.falm.FalmSettings.
FalmOptions falm_options(const py::object& settings) {
  FalmOptions options{
      settings.attr("mu").cast<float>(), settings.attr("penalties").cast<std::vector<float>>(),
      settings.attr("iterations").cast<int>(), settings.attr("tolerance").cast<float>()};
  options.full_power = settings.attr("full_power").cast<float>();
  options.largest_working_set = settings.attr("largest_working_set").cast<size_t>();
  options.weak_hold = settings.attr("weak_hold").cast<float>();
  require(!options.penalties.empty() && options.iterations > 0);
  return options;
}

py::object solve_falm(const Job& job, py::object settings) {
  const FalmOptions options = falm_options(settings);
  return job.solve([&](auto frame, auto&, auto& execution) { falm(frame, options, execution); });
}

// Also gives x after each round, (T, rounds, N).
py::object trace_falm(const Job& job, py::object settings) {
  const FalmOptions options = falm_options(settings);
  const size_t rounds = options.penalties.size();
  Array trace({job.symbols.rows, rounds, job.antennas()});
  Complex* first = trace.mutable_data();
  const Array signs = job.solve([&](auto frame, auto& piece, auto& execution) {
    FalmOptions traced = options;
    traced.trace = first + piece.first * rounds * job.antennas();
    falm(frame, traced, execution);
  });
  return py::make_tuple(signs, trace);
}

py::object solve_squid(const Job& job, Array inverses, std::vector<float> weights, int iterations) {
  require(iterations > 0 && weights.size() == job.frames() && inverses.ndim() == 3);
  const size_t users = job.ofdm ? job.ofdm->users : job.symbols.cols;
  require(size_t(inverses.shape(1)) == (job.ofdm ? job.ofdm->bins.size() * users : job.antennas()));
  require(size_t(inverses.shape(2)) == users);
  require(size_t(inverses.shape(0)) == job.frames());
  return job.solve([&](auto frame, auto& piece, auto& execution) {
    squid(frame, {layer(inverses, piece.frame), weights[piece.frame], iterations}, execution);
  });
}

py::object solve_c2po(const Job& job, std::vector<float> taus, float rho, int iterations) {
  require(iterations > 0 && taus.size() == job.frames() && !job.ofdm);
  return job.solve([&](auto frame, auto& piece, auto& execution) {
    c2po(frame, {taus[piece.frame], rho, iterations}, execution);
  });
}

// From a precoding.methods.helpers.amp_settings.AmpSettings, in which a parameter is one number
// for all frames, or one for each.
std::vector<AmpOptions> amp_options(const Job& job, const py::object& settings) {
  std::vector<AmpOptions> options(job.frames());
  size_t parameters = 0;
  const auto read = [&](const char* name, auto member) {
    const auto values = settings.attr(name).cast<ArrayOf<double>>();
    require(values.ndim() == 0 || size_t(values.size()) == options.size());
    for (size_t frame = 0; frame < options.size(); ++frame) {
      auto& value = options[frame].*member;
      value = std::remove_reference_t<decltype(value)>(values.data()[values.ndim() ? frame : 0]);
    }
    ++parameters;
  };
#define ONEBIT_READ(type, name) read(#name, &AmpOptions::name);
  ONEBIT_AMP_PARAMETERS(ONEBIT_READ)
#undef ONEBIT_READ
  require(parameters == py::len(settings));
  for (const AmpOptions& each : options) {
    require(each.runs > 0 && each.iterations > 0 && each.candidates >= 0);
    require(job.ofdm ? !each.candidates : !(each.shaping > 0));
  }
  return options;
}

// Runs kernel(frame, piece, verdicts, execution), and gives the signs and each field of the
// verdicts.
template <class Kernel>
py::object solve_with_verdicts(const Job& job, const ArrayOf<float>& aims, const Kernel& kernel) {
  const size_t count = job.symbols.rows;
  require(size_t(aims.size()) == count);
  std::vector<Verdict> verdicts(count);
  for (size_t t = 0; t < count; ++t) verdicts[t].aim = aims.data()[t];
  const Array signs = job.solve([&](auto frame, auto& piece, auto& execution) {
    kernel(frame, piece, &verdicts[piece.first], execution);
  });
  const auto column = [&](float Verdict::* member) {
    ArrayOf<float> values(count);
    for (size_t t = 0; t < count; ++t) values.mutable_data()[t] = verdicts[t].*member;
    return values;
  };
  return py::make_tuple(signs, column(&Verdict::aim), column(&Verdict::score),
                        column(&Verdict::least));
}

py::object solve_amp_tabu(const Job& job, py::object settings, ArrayOf<float> aims) {
  const std::vector<AmpOptions> options = amp_options(job, settings);
  return solve_with_verdicts(job, aims, [&](auto frame, auto& piece, auto verdicts, auto& run) {
    amp_tabu(frame, options[piece.frame], verdicts, run);
  });
}

void require_answers(const Job& job, const Array& answers) {
  require(view(answers).rows == job.symbols.rows && view(answers).cols == job.antennas());
}

py::object solve_judge(const Job& job, Array answers, ArrayOf<float> aims) {
  require_answers(job, answers);
  const auto all_answers = view(answers);
  return solve_with_verdicts(job, aims, [&](auto frame, auto& piece, auto verdicts, auto& run) {
    judge(frame, all_answers.part(piece), verdicts, run);
  });
}

py::object solve_polish(const Job& job, Array starts, py::object settings) {
  require_answers(job, starts);
  require(!job.ofdm);
  const auto all_starts = view(starts);
  const std::vector<AmpOptions> options = amp_options(job, settings);
  return job.solve([&](auto frame, auto& piece, auto& execution) {
    polish(frame, all_starts.part(piece), options[piece.frame], execution);
  });
}

py::object solve_box(const Job& job) {
  require(!job.ofdm);
  return job.solve([](auto frame, auto&, auto& execution) { box_relaxation(frame, execution); });
}

}  // namespace

void bind_solvers(py::module_& m) {
  bind(m, "falm", solve_falm);
  bind(m, "falm_trace", trace_falm);
  bind(m, "squid", solve_squid);
  bind(m, "c2po", solve_c2po);
  bind(m, "amp_tabu", solve_amp_tabu);
  bind(m, "judge", solve_judge);
  bind(m, "polish", solve_polish);
  bind(m, "box_relaxation", solve_box);
}

}  // namespace onebit::glue
