// What a tet costs a run with local stepping, against a regular one of the largest size.
#pragma once
#include "surface.hpp"
#include "tets.hpp"

// Lengths are in the region's size of cell.
constexpr double LARGEST_MEAN_EDGE = 1.3;  // the root mean square; regular tets then have as many unknowns as hexes
constexpr double LONGEST_EDGE = 1.66;      // a little under a cube's diagonal, by which mesh/sizes.py judges a tet
constexpr double REGULAR_RATE =
    7.35;  // the root sum of squares of a regular tet's areas over its volume, for unit edges
constexpr double FINE_FOR_SIZE = 400;  // for each unit of volume, and each unit that a squared length is over by
constexpr double SOLID_WEIGHT = 0.02;  // solids cost nothing to run, but their slivers would lock the walls
constexpr double FINE_FOR_A_FLAP = 3;  // with every corner on a round wall, a tet goes flat when it is curved
constexpr double AT_A_MOUTH = 0.5;     // the longest edge at an opening's rim, over its width
constexpr double GROWTH = 1.2;         // of that edge, with the distance from the rim

struct Costs {
  const double* sizes;  // by region
  const Surface* mouths = nullptr;
  const double* mouth_widths = nullptr;
  std::vector<char> is_round;  // by point

  double of(const Tets& mesh, const Tet& tet) const {
    Vec a = mesh.points[tet.at[0]];
    Vec u = mesh.points[tet.at[1]] - a, v = mesh.points[tet.at[2]] - a, w = mesh.points[tet.at[3]] - a;
    Vec uv = cross(u, v), vw = cross(v, w), wu = cross(w, u);
    double six_volumes = dot(uv, w);
    double edges[6] = {square(u), square(v), square(u - v), square(w), square(w - u), square(w - v)};
    double longest = *std::max_element(edges, edges + 6);
    if (six_volumes <= 0 || six_volumes * six_volumes < 1e-28 * longest * longest * longest) return INFINITE;

    // Its rate of change, and so its count of steps, goes with its area over its volume.
    double square_rate =
        9 * (square(uv) + square(vw) + square(wu) + square(uv + vw + wu)) / (six_volumes * six_volumes);
    double mean = (edges[0] + edges[1] + edges[2] + edges[3] + edges[4] + edges[5]) / 6;
    if (tet.region == SOLID) return SOLID_WEIGHT * std::sqrt(square_rate * mean) / REGULAR_RATE;

    double size = sizes[tet.region], square_size = size * size;
    if (tet.is_on_rim && *std::max_element(edges + 3, edges + 6) > square_size) return INFINITE;  // as for a hex
    // The square of the rate, since a quick cell puts its neighbours on short steps too.
    double cost = square_rate * square_size * (LARGEST_MEAN_EDGE * LARGEST_MEAN_EDGE) / (REGULAR_RATE * REGULAR_RATE);
    double excess = std::max(mean / (LARGEST_MEAN_EDGE * LARGEST_MEAN_EDGE), longest / (LONGEST_EDGE * LONGEST_EDGE)) /
                        square_size -
                    1;
    // The factor makes it pay to halve a long sliver, whatever that costs already.
    if (excess > 0)
      cost =
          cost * (1 + excess) * (1 + excess) + FINE_FOR_SIZE * excess * (six_volumes / (6 * square_size * size) + 0.05);
    if (mouths && !tet.is_on_rim) cost *= fine_at_a_mouth(mesh.middle(tet), longest);
    bool is_a_flap = std::all_of(tet.at.begin(), tet.at.end(),
                                 [&](int point) { return point < int(is_round.size()) && is_round[point]; });
    return is_a_flap ? FINE_FOR_A_FLAP * cost : cost;
  }

  // It must grow faster than the cost of the smaller tets that would take this one's place.
  double fine_at_a_mouth(Vec middle, double longest_square) const {
    Nearest near = mouths->nearest(middle, std::sqrt(longest_square) / GROWTH);
    if (near.triangle == NONE) return 1;
    double allowed = AT_A_MOUTH * mouth_widths[near.triangle] + GROWTH * near.distance;
    return std::pow(std::max(longest_square / (allowed * allowed), 1.0), 5);
  }
};
