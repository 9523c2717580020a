// A mesh of tets that can be changed in place. It fills solids too, so that no wall can pass through another.
// Every tet always has a positive volume.
#pragma once
#include "vectors.hpp"

using Corners = std::array<int, 4>;
using Face = std::array<int, 3>;
constexpr int SOLID = 0;  // the region of all that is not fluid
// Opposite each corner, and anticlockwise as seen from it.
constexpr int FACE_CORNERS[4][3] = {{1, 3, 2}, {0, 2, 3}, {0, 3, 1}, {0, 1, 2}};

struct Tet {
  Corners at;
  int region = SOLID;
  // Its first three corners lie on the mesh's outside, where two such tets make a pyramid on a cube of the grid.
  // Only its last corner may ever change.
  bool is_on_rim = false;
  bool is_alive = true;
  double cost = 0;

  Face face(int side) const {
    return {at[FACE_CORNERS[side][0]], at[FACE_CORNERS[side][1]], at[FACE_CORNERS[side][2]]};
  }
  bool has(int point) const { return at[0] == point || at[1] == point || at[2] == point || at[3] == point; }
  bool has(Face face) const { return has(face[0]) && has(face[1]) && has(face[2]); }
  int side_opposite(int point) const { return std::find(at.begin(), at.end(), point) - at.begin(); }
  Tet with(int old_point, int new_point) const { return {with_replaced(at, old_point, new_point), region, is_on_rim}; }
};

struct Tets {
  std::vector<Vec> points;
  std::vector<char> is_pinned;          // the points on the mesh's outside
  std::vector<std::vector<int>> stars;  // each point's tets
  std::vector<Tet> tets;
  std::vector<int> unused;  // places in `tets`

  int add_point(Vec place) {
    points.push_back(place);
    is_pinned.push_back(false);
    stars.emplace_back();
    return points.size() - 1;
  }

  void drop_last_point() {
    points.pop_back();
    is_pinned.pop_back();
    stars.pop_back();
  }

  void add(const Tet& tet) {
    if (unused.empty()) {
      unused.push_back(tets.size());
      tets.emplace_back();
    }
    int number = unused.back();
    unused.pop_back();
    tets[number] = tet;
    for (int point : tet.at) stars[point].push_back(number);
  }

  void replace(const std::vector<int>& old_tets, const std::vector<Tet>& new_tets) {
    for (int number : old_tets) {
      for (int point : tets[number].at) take_out(stars[point], number);
      tets[number].is_alive = false;
      unused.push_back(number);
    }
    for (const Tet& tet : new_tets) add(tet);
  }

  Triangle triangle(Face face) const { return {points[face[0]], points[face[1]], points[face[2]]}; }
  double volume(const Corners& at) const {
    return tet_volume(points[at[0]], points[at[1]], points[at[2]], points[at[3]]);
  }
  Vec middle(const Tet& tet) const { return between(centre(triangle(tet.face(3))), points[tet.at[3]], 0.25); }

  // Whether its volume is positive beyond any round-off.
  bool is_valid(const Corners& at) const {
    double reach = 0;
    for (int corner = 1; corner < 4; corner++) reach = std::max(reach, square(points[at[corner]] - points[at[0]]));
    return volume(at) > 1e-15 * reach * std::sqrt(reach);
  }

  const std::vector<int>& smallest_star(int a, int b) const { return stars[stars[a].size() < stars[b].size() ? a : b]; }

  // A tet with this face, other than the given one.
  int across(Face face, int own = NONE) const {
    const std::vector<int>& star = smallest_star(face[0], face[1]);
    for (int other : stars[face[2]].size() < star.size() ? stars[face[2]] : star)
      if (other != own && tets[other].has(face)) return other;
    return NONE;
  }

  std::vector<int> ring(int a, int b) const {
    std::vector<int> found;
    for (int number : smallest_star(a, b))
      if (tets[number].has(a) && tets[number].has(b)) found.push_back(number);
    return found;
  }

  std::vector<int> neighbours(int point) const {
    std::vector<int> found;
    for (int number : stars[point])
      for (int other : tets[number].at)
        if (other != point) found.push_back(other);
    std::sort(found.begin(), found.end());
    found.erase(std::unique(found.begin(), found.end()), found.end());
    return found;
  }

  bool any_on_rim(const std::vector<int>& numbers) const {
    return std::any_of(numbers.begin(), numbers.end(), [&](int number) { return tets[number].is_on_rim; });
  }

  // The tet that holds a place, by walking towards it. If the way leads out of the mesh, the last one on it.
  int locate(Vec place, int start) const {
    constexpr int MOST_STEPS = 20000;
    unsigned random = 1;  // a fixed order of the sides could walk in a circle
    int current = start;
    for (int step = 0; step < MOST_STEPS; step++) {
      random = random * 1664525 + 1013904223;
      int next = NONE;
      for (int turn = 0; turn < 4 && next == NONE; turn++) {
        Face face = tets[current].face((turn + (random >> 20)) % 4);
        Triangle t = triangle(face);
        double round_off = 1e-15 * length(t[1] - t[0]) * length(t[2] - t[0]) * length(place - t[0]);
        if (tet_volume(t[0], t[1], t[2], place) < -round_off) next = across(face, current);
      }
      if (next == NONE) break;
      current = next;
    }
    return current;
  }
};
