// Triangles in a tree of bounding boxes, to find those that are near a point or on a segment's way.
#pragma once
#include <numeric>

#include "vectors.hpp"

struct Nearest {
  int triangle = NONE;
  Vec place = {0, 0, 0};
  double distance = INFINITE;
};

struct Hit {
  int triangle = NONE;
  double share = INFINITE;  // of the way along the segment
};

class Surface {
 public:
  std::vector<Triangle> triangles;
  std::vector<Vec> normals;

  Surface(const Triangle* given, int count) : triangles(given, given + count), order(count) {
    for (const Triangle& each : triangles) normals.push_back(unit(area_vector(each)));
    std::iota(order.begin(), order.end(), 0);
    if (count) build(0, count);
  }

  double height(int triangle, Vec point) const { return dot(point - triangles[triangle][0], normals[triangle]); }

  // Among the triangles within `reach` for which accepts(triangle, place) holds.
  template <class Filter>
  Nearest nearest(Vec point, double reach, Filter accepts) const {
    Nearest best;
    double least = reach * reach;
    auto gap = [&](const Node& node) { return square(point - highest(node.low, lowest(point, node.high))); };
    search(gap, least, [&](int triangle) {
      Vec place = nearest_on_triangle(point, triangles[triangle]);
      if (square(place - point) >= least || !accepts(triangle, place)) return;
      least = square(place - point);
      best = {triangle, place, std::sqrt(least)};
    });
    return best;
  }

  Nearest nearest(Vec point, double reach = INFINITE) const {
    return nearest(point, reach, [](int, Vec) { return true; });
  }

  // Calls found(triangle, share) where the segment crosses a triangle's plane within `slack` of the triangle.
  template <class Action>
  void crossings(Vec start, Vec end, double slack, const double& last_share, Action found) const {
    auto entry = [&](const Node& node) { return share_at_entry(node, start, end, slack); };
    search(entry, last_share, [&](int triangle) {
      double from = height(triangle, start), to = height(triangle, end);
      if ((from > 0) == (to > 0)) return;
      double share = from / (from - to);
      Vec place = between(start, end, share);
      if (square(nearest_on_triangle(place, triangles[triangle]) - place) <= slack * slack) found(triangle, share);
    });
  }

  Hit first_hit(Vec start, Vec end, double slack) const {
    Hit first;
    double last_share = 1;
    crossings(start, end, slack, last_share, [&](int triangle, double share) {
      if (share < first.share) first = {triangle, last_share = share};
    });
    return first;
  }

 private:
  static constexpr int TRIANGLES_IN_A_LEAF = 4;
  struct Node {
    Vec low, high;
    int start, stop;    // in `order`
    int second = NONE;  // its first child follows it
  };
  std::vector<int> order;
  std::vector<Node> nodes;

  void build(int start, int stop) {
    Vec far = {INFINITE, INFINITE, INFINITE};
    Node node = {far, -1 * far, start, stop};
    Vec low = far, high = -1 * far;  // of the centres
    for (int place = start; place < stop; place++) {
      for (Vec corner : triangles[order[place]]) {
        node.low = lowest(node.low, corner);
        node.high = highest(node.high, corner);
      }
      low = lowest(low, centre(triangles[order[place]]));
      high = highest(high, centre(triangles[order[place]]));
    }
    int number = nodes.size();
    nodes.push_back(node);
    if (stop - start <= TRIANGLES_IN_A_LEAF) return;

    Vec sides = high - low;
    int axis = sides.x >= std::max(sides.y, sides.z) ? 0 : sides.y >= sides.z ? 1 : 2;
    int middle = (start + stop) / 2;
    std::nth_element(order.begin() + start, order.begin() + middle, order.begin() + stop,
                     [&](int a, int b) { return centre(triangles[a])[axis] < centre(triangles[b])[axis]; });
    build(start, middle);
    nodes[number].second = nodes.size();
    build(middle, stop);
  }

  static double share_at_entry(const Node& node, Vec start, Vec end, double slack) {
    double enters = 0, leaves = 1;
    for (int axis = 0; axis < 3; axis++) {
      double low = node.low[axis] - slack - start[axis], high = node.high[axis] + slack - start[axis];
      double span = end[axis] - start[axis];
      if (span == 0) {
        if (low > 0 || high < 0) return INFINITE;
        continue;
      }
      enters = std::max(enters, std::min(low / span, high / span));
      leaves = std::min(leaves, std::max(low / span, high / span));
    }
    return enters <= leaves ? enters : INFINITE;
  }

  // Visits the triangles of the nodes whose remoteness is within the bound, which a visit may lower.
  template <class Measure, class Action>
  void search(Measure remoteness, const double& bound, Action visit) const {
    if (nodes.empty()) return;
    std::pair<double, int> waiting[64] = {{remoteness(nodes[0]), 0}};
    for (int count = 1; count;) {
      auto [own, number] = waiting[--count];
      if (own > bound) continue;
      const Node& node = nodes[number];
      if (node.second == NONE) {
        for (int place = node.start; place < node.stop; place++) visit(order[place]);
        continue;
      }
      std::pair first(remoteness(nodes[number + 1]), number + 1), second(remoteness(nodes[node.second]), node.second);
      waiting[count++] = std::max(first, second);
      waiting[count++] = std::min(first, second);
    }
  }
};

// From a point on a triangle's free edge, the nearest place on another surface. `along` and `outward` are unit
// vectors in the triangle's plane. A distance under the tolerance means that there is no gap.
inline Nearest across_gap(const Surface& surface, Vec point, Vec along, Vec outward, double width, double tolerance) {
  constexpr double BEHIND = -0.1, LENGTHWISE = 0.85;  // cosines
  Vec normal = cross(along, outward), beyond = point + 3 * tolerance * outward;
  return surface.nearest(point, width, [&](int triangle, Vec place) {
    if (length(place - point) <= tolerance) {
      // The triangle itself, and any copy of it, ends here too.
      bool is_parallel = square(cross(normal, surface.normals[triangle])) < 1e-4;
      return !is_parallel || length(nearest_on_triangle(beyond, surface.triangles[triangle]) - beyond) < 2 * tolerance;
    }
    Vec direction = unit(place - point);
    return dot(direction, outward) > BEHIND && std::abs(dot(direction, along)) < LENGTHWISE;
  });
}
