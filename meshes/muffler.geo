// A slice of an expansion chamber, 400 mm long and 75 mm in radius, between pipes of radius 25 mm. The sound is the
// same all round the axis, so a slice of 30 degrees between rigid walls is enough. Mesh it with: gmsh -3 muffler.geo
// The field is singular at the pipes' mouths, so the cells shrink towards those.
xs() = {-0.08, -0.05, -0.018, -0.003, 0, 0.003, 0.018, 0.05, 0.08, 0.11, 0.14, 0.17, 0.2, 0.23, 0.26, 0.29, 0.32, 0.35,
        0.382, 0.397, 0.4, 0.403, 0.418, 0.45, 0.48};
radii() = {0, 0.014, 0.022, 0.025, 0.028, 0.044, 0.075};

SetFactory("OpenCASCADE");
For i In {0 : #xs() - 2}
  For j In {0 : #radii() - 2}
    If (radii(j) < 0.025 || (xs(i) >= 0 && xs(i) < 0.4))
      Rectangle(news) = {xs(i), radii(j), 0, xs(i + 1) - xs(i), radii(j + 1) - radii(j)};
    EndIf
  EndFor
EndFor
BooleanFragments{Surface{:}; Delete;}{}
Transfinite Curve{:} = 2;
Transfinite Surface{:};
Recombine Surface{:};
Extrude {{1, 0, 0}, {0, 0, 0}, Pi / 6} {Surface{:}; Layers{1}; Recombine;}

Physical Volume("air") = Volume{:};
Physical Surface("inlet") = Surface In BoundingBox{-0.081, -1, -1, -0.079, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{0.479, -1, -1, 0.481, 1, 1};
// Quadratic arcs would move the deepest notches. Gmsh complains of prisms at this order, but writes them rightly.
Mesh.ElementOrder = 4;
Mesh.Binary = 1;
