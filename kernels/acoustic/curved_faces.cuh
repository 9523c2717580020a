// A fluid's curved faces. It projects p and the flow apart, so that a constant state stays constant.

constexpr int OWN_FACE_SCRATCH = NT;   // p's share of the cell's own waves
constexpr int FACE_PLANES = 3 * QUAD;  // v on one face

// p's share of each face's trace. `spare` has a plane for each face.
template <class From> INLINE void find_pressures(const Cells& cells, From fields, Values spare, Values pressures) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    FOR_MORE_TASKS(member, Group::COUNT, Group::FIRST) {
      const int face = Group::FIRST + member, start = trace_start<Group>(face);
      if constexpr (Group::IS_QUAD) {
        to_face_points<Group>(fields, face, pressures + start);
      } else if (any_lane(face_point(cells, face, 0)[IS_STRETCHED])) {
        const Values plane = spare + face * QUAD;
        to_face_points<Group>(fields, face, plane);
        const auto stretched = [&](int point) { return face_point(cells, face, point)[STRETCH] * plane[point]; };
        project_on_triangle(triangle_table<Group>(), stretched, pressures + start);
      } else {
        for_lines<TRIANGLE>([&](int k) { pressures[start + k] = (fields + FACE_COEFFICIENTS[start + k])[0]; });
      }
    }
  });
}

// The flow need not be projected again: it is what the cell's own last wave holds besides p.
INLINE void find_lifts(const Cells& cells, Values arriving, Values sent, Values pressures, Values lifts) {
  const auto jump_at = [&](int face, int k) {
    return ::jump(cells, face, arriving[k], pressures[k], sent[k] - pressures[k]);
  };
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    const real* weights = FACE_WEIGHTS + AT(group) * QUAD;
    if constexpr (Group::IS_QUAD) {
      FOR_TASK_PAIRS(member, Group::COUNT, point, QUAD) {
        const int face = Group::FIRST + member, k = trace_start<Group>(face) + point;
        const Value jump = jump_at(face, k), weight = weights[point] * face_point(cells, face, point)[POINT_AREA];
        lifts[(face * LIFTS + FLUX) * QUAD + point] = weight * (sent[k] - pressures[k] - jump);
        lifts[(face * LIFTS + JUMP) * QUAD + point] = weight * jump;
      }
    } else {
      FOR_MORE_TASKS(task, Group::COUNT * LIFTS, Group::FIRST * LIFTS) {
        const int face = Group::FIRST + task / LIFTS, start = trace_start<Group>(face);
        const Values lift = lifts + (face * LIFTS + task % LIFTS) * QUAD;
        const Value area = face_point(cells, face, 0)[TRIANGLE_AREA];
        const bool is_flux = task % LIFTS == FLUX;
        const real of_flow = is_flux ? 1 : 0, of_jump = is_flux ? -1 : 1;
        const auto coefficient = [&](int k) {
          return area * (of_flow * (sent[start + k] - pressures[start + k]) + of_jump * jump_at(face, start + k));
        };
        bernstein_to_points<N, true, Group::ON_HEIGHTS != 0>(
            coefficient, [&](int point, Value x) { lift[point] = weights[point] * x; });
        if (is_flux && any_lane(face_point(cells, face, 0)[IS_STRETCHED]))
          KEEP_ROLLED for (int point = 0; point < QUAD; ++point) lift[point] *= face_point(cells, face, point)[STRETCH];
      }
    }
  });
}

// v at each face's points, as planes[face][component].
INLINE void find_velocities(Values fields, Values planes, Stream& next_map) {
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    FOR_MORE_TASKS(task, 3 * Group::COUNT, FACES + 3 * Group::FIRST) {
      const int face = Group::FIRST + task / 3, component = task % 3;
      to_face_points<Group>(fields + (VELOCITY + component) * NP, face, planes + face * FACE_PLANES + component * QUAD);
      next_map.advance(MAP_SIZE / (10 * 3 * FACES));
    }
  });
}

// Each face's flow, as its trace holds it.
INLINE void find_flows(const Cells& cells, Values planes, Values flows) {
  const auto flow_at = [&](int face, int point) {
    return dot(load_vec(face_point(cells, face, point) + NORMAL), load_vec(planes + face * FACE_PLANES + point, QUAD));
  };
  for_constant<2>([&](auto group) {
    typedef FaceGroup<AT(group)> Group;
    if constexpr (Group::IS_QUAD) {
      FOR_TASK_PAIRS(member, Group::COUNT, point, QUAD)
        flows[trace_start<Group>(Group::FIRST + member) + point] = flow_at(Group::FIRST + member, point);
    } else {
      FOR_MORE_TASKS(member, Group::COUNT, Group::FIRST) {
        const int face = Group::FIRST + member;
        const auto flow = [&](int point) { return flow_at(face, point); };
        project_on_triangle(triangle_table<Group>(), flow, flows + trace_start<Group>(face));
      }
    }
  });
}

// Neither of these two ends its last phase. `sent` is what the cells sent in the last pass.
INLINE void begin_faces(Cells& cells, const Faces& faces, const real* sent) {
  cells.read_arriving(faces.waves);
  read_rows<NT>(faces.spare, sent);
  find_pressures(cells, cells.old, faces.lifts, faces.own);
}

INLINE void find_lifts(const Cells& cells, const Faces& faces) {
  find_lifts(cells, faces.waves, faces.spare, faces.own, faces.lifts);
}

INLINE void send_waves(const Cells& cells, const Faces& faces, Stream& next_map) {
  find_pressures(cells, cells.update.result(), faces.lifts, faces.own);
  find_velocities(cells.update.result(), faces.spare, next_map);
  BARRIER();
  find_flows(cells, faces.spare, faces.waves);
  BARRIER();
  FOR_TASKS(k, NT) faces.waves[k] += faces.own[k];
  BARRIER();
  cells.write_waves(faces.waves);
}
