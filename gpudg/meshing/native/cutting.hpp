// Cutting a mesh until its edges run along a model's edges, and its faces cover the model's triangles.
// The triangles may cross, overlap and leave gaps. A cut that would make a flat tet is left out.
#pragma once
#include <queue>

#include "surface.hpp"
#include "tets.hpp"

class Cutter {
 public:
  Cutter(Tets& mesh, const Surface& surface, double tolerance) : mesh(mesh), surface(surface), tolerance(tolerance) {}

  // Returns its point, which may be an older one within the tolerance, or NONE. `near` is a point to search from.
  int insert(Vec place, int near) {
    int holder = mesh.locate(place, mesh.stars[near][0]);
    for (int point : mesh.tets[holder].at)
      if (length(mesh.points[point] - place) <= tolerance) return point;
    int added = mesh.add_point(place);
    for (bool by_delaunay : {true, false}) {
      std::vector<int> cavity = by_delaunay ? spheres_holding(place, holder) : std::vector<int>{holder};
      for (int number : cavity)
        for (int point : mesh.tets[number].at)
          if (length(mesh.points[point] - place) <= tolerance) return mesh.drop_last_point(), point;
      if (fill(cavity, added, by_delaunay ? tolerance : 1e-3 * tolerance)) return added;
    }
    mesh.drop_last_point();
    return NONE;
  }

  // Halving a missing segment brings most of it in by Delaunay's rule, which makes better tets than cuts do.
  void halve_missing(std::vector<std::array<int, 2>>& segments) {
    for (int number = 0, count = segments.size(); number < count; number++) {
      auto [a, b] = segments[number];
      if (!mesh.ring(a, b).empty() || length(mesh.points[a] - mesh.points[b]) < 100 * tolerance) continue;
      int middle = insert(between(mesh.points[a], mesh.points[b], 0.5), a);
      if (middle == NONE || middle == a || middle == b) continue;
      segments[number] = {a, middle};
      segments.push_back({middle, b});
    }
  }

  // Walks from one point to the other, and cuts what is in the way.
  void follow(int start, int end) {
    constexpr int MOST_STEPS = 10000;
    for (int step = 0, current = start; current != end && current != NONE && step < MOST_STEPS; step++)
      current = step_towards(current, mesh.points[start], end);
  }

  // A patch is a flat piece of the surface, whose outline has been followed. They are cut in turn, since a cut
  // along one may leave new edges across a later one, but never across an earlier one.
  // Returns whether it finished before the points had grown by that factor.
  bool cut_through(const int* patches, int most_growth) {
    this->patches = patches;
    for (int point = 0; point < int(mesh.points.size()); point++)
      for (int other : mesh.neighbours(point))
        if (other > point) watch(point, other, 0);
    const size_t most_points = most_growth * mesh.points.size();
    while (!crossed.empty() && mesh.points.size() < most_points) {
      Crossed edge = crossed.top();
      crossed.pop();
      if (mesh.ring(edge.a, edge.b).empty()) continue;
      Crossed now = first_crossing(edge.a, edge.b, edge.patch);
      if (now.patch == edge.patch)
        cut(now);
      else if (now.patch != NONE)
        crossed.push(now);
    }
    return crossed.empty();
  }

  // The triangle that parts two tets at this face, or NONE. No way from one tet's middle to the next can pass through
  // the surface unseen, so a closed body stays closed even where a cut was left out.
  int wall_between(int first, int second, Face face) const {
    Triangle corners = mesh.triangle(face);
    Vec middle = centre(corners);
    Nearest near = surface.nearest(middle, 1.5 * tolerance);
    if (near.triangle != NONE) {
      // Where faces are drawn on each other, the one that comes first wins.
      int winner = near.triangle;
      surface.nearest(middle, 1.5 * tolerance, [&](int triangle, Vec) {
        auto is_on_it = [&](Vec corner) { return std::abs(surface.height(triangle, corner)) <= 3 * tolerance; };
        if (triangle < winner && std::all_of(corners.begin(), corners.end(), is_on_it)) winner = triangle;
        return false;
      });
      return winner;
    }
    for (int tet : {first, second}) {
      if (tet == NONE) continue;
      Hit hit = surface.first_hit(middle, mesh.middle(mesh.tets[tet]), tolerance);
      if (hit.triangle != NONE) return hit.triangle;
    }
    return NONE;
  }

 private:
  struct Crossed {
    int patch = NONE;
    int a, b;
    double share;
    bool operator<(const Crossed& other) const {
      return std::tie(patch, a, b) > std::tie(other.patch, other.a, other.b);
    }
  };
  Tets& mesh;
  const Surface& surface;
  double tolerance;
  const int* patches = nullptr;
  std::priority_queue<Crossed> crossed;

  bool is_in_sphere(Vec place, const Tet& tet) const {
    Vec a = mesh.points[tet.at[0]] - place, b = mesh.points[tet.at[1]] - place;
    Vec c = mesh.points[tet.at[2]] - place, d = mesh.points[tet.at[3]] - place;
    return square(a) * dot(b, cross(c, d)) - square(b) * dot(a, cross(c, d)) + square(c) * dot(a, cross(b, d)) >
           square(d) * dot(a, cross(b, c));
  }

  std::vector<int> spheres_holding(Vec place, int holder) const {
    constexpr size_t MOST_TETS = 300;
    std::vector<int> cavity = {holder};
    for (size_t next = 0; next < cavity.size() && cavity.size() < MOST_TETS; next++)
      for (int side = 0; side < 4; side++) {
        int other = mesh.across(mesh.tets[cavity[next]].face(side), cavity[next]);
        if (other != NONE && !mesh.tets[other].is_on_rim && is_in_sphere(place, mesh.tets[other]))
          add_once(cavity, other);
      }
    return cavity;
  }

  // Joins the cavity's faces to the point. Its first tet holds the point. The cavity shrinks until the point sees
  // every face from `least_height` or more, or grows where the point lies on a face.
  bool fill(std::vector<int> cavity, int point, double least_height) {
    constexpr int MOST_TRIES = 100;
    std::vector<int> holders = {cavity[0]};
    std::vector<Tet> made;
    for (int attempt = 0; attempt < MOST_TRIES; attempt++) {
      if (mesh.any_on_rim(holders)) return false;
      made.clear();
      std::vector<int> hidden;
      bool has_grown = false;
      for (int number : std::vector<int>(cavity))
        for (int side = 0; side < 4; side++) {
          Face face = mesh.tets[number].face(side);
          int other = mesh.across(face, number);
          if (contains(cavity, other)) continue;
          Corners at = {face[0], face[1], face[2], point};
          if (3 * mesh.volume(at) > least_height * length(area_vector(mesh.triangle(face))) && mesh.is_valid(at)) {
            made.push_back({at});
          } else if (!contains(holders, number)) {
            add_once(hidden, number);
          } else {
            holders.push_back(other);
            cavity.push_back(other);
            has_grown = true;
          }
        }
      for (int number : hidden) take_out(cavity, number);
      if (!hidden.empty() || has_grown) continue;
      if (swallows_a_point(cavity, made)) return false;
      mesh.replace(cavity, made);
      return true;
    }
    return false;
  }

  bool swallows_a_point(const std::vector<int>& cavity, const std::vector<Tet>& made) const {
    for (int number : cavity)
      for (int point : mesh.tets[number].at)
        if (std::none_of(made.begin(), made.end(), [&](const Tet& tet) { return tet.has(point); })) return true;
    return false;
  }

  // Puts a point on the edge or face that these points make, which these tets share. Returns it, or NONE.
  int split(const std::vector<int>& parents, const std::vector<int>& tets, Vec place) {
    if (mesh.any_on_rim(tets)) return NONE;
    int added = mesh.add_point(place);
    std::vector<Tet> made;
    for (int number : tets)
      for (int parent : parents) {
        made.push_back(mesh.tets[number].with(parent, added));
        if (!mesh.is_valid(made.back().at)) return mesh.drop_last_point(), NONE;
      }
    mesh.replace(tets, made);
    return added;
  }

  // Moves a point that lies on no wall yet, unless that squashes one of its tets. It spares a cut close beside it.
  bool slide(int point, Vec place) {
    constexpr double LEAST_SHARE_OF_VOLUME = 0.3;
    if (mesh.any_on_rim(mesh.stars[point])) return false;
    Vec before = mesh.points[point];
    if (surface.nearest(before, 2 * tolerance).triangle != NONE) return false;
    for (int number : mesh.stars[point]) {
      const Corners& at = mesh.tets[number].at;
      double old_volume = mesh.volume(at);
      mesh.points[point] = place;
      bool is_squashed = mesh.volume(at) < LEAST_SHARE_OF_VOLUME * old_volume || !mesh.is_valid(at);
      mesh.points[point] = before;
      if (is_squashed) return false;
    }
    mesh.points[point] = place;
    return true;
  }

  int step_towards(int current, Vec start, int end) {
    Vec from = mesh.points[current], to = mesh.points[end];
    int ahead = NONE;
    double least = square(to - from);
    for (int other : mesh.neighbours(current)) {
      Vec place = mesh.points[other];
      if (square(to - place) < least && length(nearest_on_segment(place, start, to) - place) <= tolerance) {
        least = square(to - place);
        ahead = other;
      }
    }
    if (ahead != NONE) return ahead;

    for (int number : mesh.stars[current]) {
      Face face = mesh.tets[number].face(mesh.tets[number].side_opposite(current));
      Triangle t = mesh.triangle(face);
      double weights[3];  // of the face's corners, where the segment leaves the tet
      for (int corner = 0; corner < 3; corner++)
        weights[corner] = -tet_volume(from, t[(corner + 1) % 3], t[(corner + 2) % 3], to);
      double total = weights[0] + weights[1] + weights[2];
      if (total <= 0 || *std::min_element(weights, weights + 3) < -1e-9 * total) continue;
      Vec exit = t[0] + weights[1] / total * (t[1] - t[0]) + weights[2] / total * (t[2] - t[0]);
      return square(to - exit) < square(to - from) ? put_on_face(exit, face, number) : NONE;
    }
    return NONE;
  }

  int put_on_face(Vec place, Face face, int tet) {
    Triangle t = mesh.triangle(face);
    int nearest_edge = 0;
    Vec on_edges[3];
    for (int corner = 0; corner < 3; corner++) {
      if (length(t[corner] - place) <= tolerance) return face[corner];
      on_edges[corner] = nearest_on_segment(place, t[corner], t[(corner + 1) % 3]);
      if (square(on_edges[corner] - place) < square(on_edges[nearest_edge] - place)) nearest_edge = corner;
    }
    int a = face[nearest_edge], b = face[(nearest_edge + 1) % 3];
    // Splitting the nearest edge, a little off it, makes rounder tets than splitting the face close to that edge.
    double off_edge = length(on_edges[nearest_edge] - place);
    if (off_edge <= std::max(tolerance, 1e-3 * length(mesh.points[a] - mesh.points[b])) && !is_on_a_line(a, b)) {
      int added = split({a, b}, mesh.ring(a, b), place);
      if (added != NONE) return added;
    }
    if (off_edge <= tolerance) return split({a, b}, mesh.ring(a, b), on_edges[nearest_edge]);
    int other = mesh.across(face, tet);
    return other == NONE ? NONE : split({face[0], face[1], face[2]}, {tet, other}, place);
  }

  // Whether an edge may be one that was followed, and so must stay straight.
  bool is_on_a_line(int a, int b) const {
    return surface.nearest(between(mesh.points[a], mesh.points[b], 0.5), 2 * tolerance).triangle != NONE;
  }

  Crossed first_crossing(int a, int b, int first_patch) const {
    Crossed first = {NONE, a, b};
    Vec start = mesh.points[a], end = mesh.points[b];
    surface.crossings(start, end, tolerance, 1, [&](int triangle, double share) {
      int patch = patches[triangle];
      if (patch < first_patch || (first.patch != NONE && patch >= first.patch)) return;
      if (std::min(std::abs(surface.height(triangle, start)), std::abs(surface.height(triangle, end))) > tolerance)
        first = {patch, a, b, share};
    });
    return first;
  }

  void watch(int a, int b, int first_patch) {
    Crossed edge = first_crossing(a, b, first_patch);
    if (edge.patch != NONE) crossed.push(edge);
  }

  void cut(const Crossed& edge) {
    constexpr double NEAR_AN_END = 0.25;
    Vec place = between(mesh.points[edge.a], mesh.points[edge.b], edge.share);
    int point = edge.share < 0.5 ? edge.a : edge.b;
    bool is_near = std::abs(edge.share - 0.5) > 0.5 - NEAR_AN_END;
    if (!(is_near && slide(point, place))) point = split({edge.a, edge.b}, mesh.ring(edge.a, edge.b), place);
    if (point == NONE) return watch(edge.a, edge.b, edge.patch + 1);
    for (int other : mesh.neighbours(point)) watch(point, other, edge.patch);
  }
};
