// Points in space, and the few measures of triangles and tets that the mesher needs.
#pragma once
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <tuple>
#include <utility>
#include <vector>

constexpr double INFINITE = std::numeric_limits<double>::infinity();
constexpr int NONE = -1;

struct Vec {
  double x, y, z;
  double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
};
using Triangle = std::array<Vec, 3>;

inline Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vec operator*(double factor, Vec a) { return {factor * a.x, factor * a.y, factor * a.z}; }
inline double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Vec cross(Vec a, Vec b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
inline double square(Vec a) { return dot(a, a); }
inline double length(Vec a) { return std::sqrt(square(a)); }
inline Vec unit(Vec a) { return 1 / std::max(length(a), 1e-300) * a; }
inline Vec between(Vec a, Vec b, double share) { return a + share * (b - a); }
inline Vec lowest(Vec a, Vec b) { return {std::min(a.x, b.x), std::min(a.y, b.y), std::min(a.z, b.z)}; }
inline Vec highest(Vec a, Vec b) { return {std::max(a.x, b.x), std::max(a.y, b.y), std::max(a.z, b.z)}; }

inline Vec area_vector(const Triangle& t) { return 0.5 * cross(t[1] - t[0], t[2] - t[0]); }
inline Vec centre(const Triangle& t) { return t[0] + 1.0 / 3 * ((t[1] - t[0]) + (t[2] - t[0])); }
inline double tet_volume(Vec a, Vec b, Vec c, Vec d) { return dot(cross(b - a, c - a), d - a) / 6; }

// How far along the segment from a to b the place nearest to the point is, from 0 to 1.
inline double share_along(Vec point, Vec a, Vec b) {
  return std::clamp(dot(point - a, b - a) / std::max(square(b - a), 1e-300), 0.0, 1.0);
}

inline Vec nearest_on_segment(Vec point, Vec a, Vec b) { return between(a, b, share_along(point, a, b)); }

inline Vec nearest_on_triangle(Vec point, const Triangle& t) {
  Vec normal = area_vector(t);
  bool is_flat = square(normal) == 0;
  Vec best = point;
  double least = INFINITE;
  for (int corner = 0; corner < 3; corner++) {
    Vec start = t[corner], end = t[(corner + 1) % 3];
    if (!is_flat && dot(cross(end - start, point - start), normal) >= 0) continue;
    Vec on_edge = nearest_on_segment(point, start, end);
    if (square(on_edge - point) < least) {
      least = square(on_edge - point);
      best = on_edge;
    }
  }
  if (least < INFINITE) return best;
  return point - dot(point - t[0], normal) / square(normal) * normal;
}

template <class Items, class Item>
bool contains(const Items& items, const Item& item) {
  return std::find(items.begin(), items.end(), item) != items.end();
}

inline void add_once(std::vector<int>& items, int item) {
  if (!contains(items, item)) items.push_back(item);
}

// The order of the rest is not kept.
inline void take_out(std::vector<int>& items, int item) {
  *std::find(items.begin(), items.end(), item) = items.back();
  items.pop_back();
}

template <size_t N>
std::array<int, N> with_replaced(std::array<int, N> items, int old_item, int new_item) {
  std::replace(items.begin(), items.end(), old_item, new_item);
  return items;
}
