#include "kernels/team.hpp"

#include <chrono>
#include <utility>

#include "kernels/simd.hpp"

namespace pendler {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

thread_local Team* team_of_thread = nullptr;

// Waking a thread takes longer than most parts do, so it first waits awake.
template <class Condition>
bool soon(Condition holds) {
  for (const auto end = Clock::now() + 300us; !holds();) {
    if (Clock::now() > end) return false;
  }
  return true;
}

}  // namespace

Team::Team(size_t threads)
    : parts_(threads), outer_(std::exchange(team_of_thread, threads > 1 ? this : nullptr)) {}

Team::~Team() {
  ended_ = true, ++round_, round_.notify_all();
  for (std::thread& helper : helpers_) helper.join();
  team_of_thread = outer_;
}

Team* Team::current() { return team_of_thread; }

void Team::share(size_t count, Body body, const void* context) {
  if (resting_ > 0) return --resting_, body(context, 0, count);
  while (helpers_.size() + 1 < parts_.size()) {
    helpers_.emplace_back(&Team::help, this, helpers_.size() + 1);
  }
  count_ = count, body_ = body, context_ = context, unfinished_ = parts_.size();
  for (Flag& part : parts_) part.taken = false;
  ++round_, round_.notify_all();

  const auto began = Clock::now();
  team_of_thread = nullptr;  // a part is not shared again
  take_parts(0);
  team_of_thread = this;
  if (soon([&] { return unfinished_ == 0; })) return;
  const auto own = Clock::now() - began;
  while (unfinished_ != 0) std::this_thread::yield();
  // A helper lost its core to other work, and would do so again.
  if (Clock::now() - began > 2 * own) resting_ = 1000;
}

void Team::help(size_t own) {
  [[maybe_unused]] const FlushSubnormals flush;
  for (unsigned seen = 0; !ended_;) {
    if (!soon([&] { return round_ != seen; })) round_.wait(seen);
    seen = round_;
    take_parts(own);
  }
}

// Its own part first, which keeps the same data in the same cache from round to round.
void Team::take_parts(size_t own) {
  const size_t parts = parts_.size();
  for (size_t k = 0; k < parts; ++k) {
    const size_t part = (own + k) % parts;
    if (parts_[part].taken || parts_[part].taken.exchange(true)) continue;
    body_(context_, count_ * part / parts, count_ * (part + 1) / parts);
    --unfinished_;
  }
}

}  // namespace pendler
