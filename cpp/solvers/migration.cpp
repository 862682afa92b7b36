#include "solvers/migration.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

constexpr std::uint64_t kMoving = 5 << 16, kAgeing = 6 << 16;

}  // namespace

Migration::Migration(Equations& equations)
    : transport_(equations.transport),
      layout_(equations.layout),
      ageing_(equations.problem.mixing.ageing),
      arriving_(transport_.moves ? layout_.places : 0) {}

// The chance of leaving is the hazard itself, so that the mean of a step is the trips of a step.
void Migration::step(double* state, double length, const Random* luck) {
  const double* per_trip = transport_.moves ? transport_.per_trip(state) : nullptr;
  for (size_t k = 0; per_trip && k < transport_.travellers.size(); ++k) {
    double* here = state + transport_.travellers[k] * layout_.stride;
    for (size_t first = 0; first < layout_.places; first += kTile) {
      const size_t count = std::min(kTile, layout_.places - first);
      each(count, [=, chance = chance_.data(), trips = transport_.moves->leaving.data()](size_t i) {
        chance[i] = length * per_trip[first + i] * trips[first + i];
      });
      draw(count, luck + first, kMoving + k, here + first);
      send(first, count);
    }
    add(layout_.places, 1, arriving_.data(), here);
    std::ranges::fill(arriving_, 0.0);
  }

  const size_t of_group = layout_.places / layout_.groups;
  for (size_t group = ageing_.size(); group-- > 0;) {  // the oldest first: one group a step
    std::fill_n(chance_.data(), std::min(kTile, of_group), length * ageing_[group]);
    for (size_t first = group * of_group, end = first + of_group; first < end; first += kTile) {
      const size_t count = std::min(kTile, end - first);
      for (size_t row : transport_.people) {
        double* here = state + row * layout_.stride + first;
        draw(count, luck + first, kAgeing + row, here);
        add(count, 1, leavers_.data(), here + of_group);
      }
    }
  }
}

void Migration::draw(size_t count, const Random* luck, std::uint64_t purpose, double* people) {
  each(count, [=, streams = streams_.data()](size_t i) { streams[i] = luck[i][purpose]; });
  draw_binomials(count, streams_.data(), people, chance_.data(), leavers_.data());
  add(count, -1, leavers_.data(), people);
}

// A multinomial draw over each place's links: one binomial after another, for all places at once.
void Migration::send(size_t first, size_t count) {
  struct Sender {
    size_t link, end;  // the next, and past the last that has trips
    double trips;      // of those that are left
    double* arriving;  // in region 0, for its group and lane
  } senders[kTile];
  const Csr& links = transport_.moves->csr();
  const size_t lanes = layout_.lanes;
  size_t active = 0;
  for (size_t i = 0; i < count; ++i) {
    if (leavers_[i] == 0) continue;
    const size_t home = (first + i) / lanes % layout_.regions;
    size_t end = links.starts[home + 1];
    while (links.values[end - 1] == 0) --end;
    senders[active] = {links.starts[home], end, transport_.moves->leaving[first + i],
                       &arriving_[first + i - home * lanes]};
    streams_[active] = streams_[i], leavers_[active++] = leavers_[i];
  }
  for (alignas(64) double going[kTile]; active > 0;) {
    for (size_t k = 0; k < active; ++k) {
      const Sender& own = senders[k];
      chance_[k] = own.link + 1 == own.end ? 1 : links.values[own.link] / own.trips;
    }
    draw_binomials(active, streams_.data(), leavers_.data(), chance_.data(), going);
    for (size_t k = 0, before = std::exchange(active, 0); k < before; ++k) {
      Sender own = senders[k];
      own.arriving[links.columns[own.link] * lanes] += going[k];
      own.trips -= links.values[own.link++];
      senders[active] = own, streams_[active] = streams_[k];
      leavers_[active] = leavers_[k] - going[k];
      active += leavers_[active] > 0;
    }
  }
}

}  // namespace pendler
