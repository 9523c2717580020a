// A slice of a straight-through muffler: a perforated pipe of radius 25 mm, in a packed chamber 400 mm long and 75 mm in
// radius. As in muffler.geo, 30 degrees between rigid walls is enough. Mesh it with: gmsh -3 packed-muffler.geo
xs() = {-0.08, -0.04, -0.01, 0, 0.01, 0.04, 0.08, 0.12, 0.16, 0.2, 0.24, 0.28, 0.32, 0.36, 0.39, 0.4, 0.41, 0.44, 0.48};
radii() = {0, 0.017, 0.025, 0.033, 0.052, 0.075};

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

pipe() = Volume In BoundingBox{-1, -1, -1, 1, 0.026, 1};
packing() = Volume{:};
packing() -= pipe();
Physical Volume("pipe") = pipe();
Physical Volume("packing") = packing();
Physical Surface("inlet") = Surface In BoundingBox{-0.081, -1, -1, -0.079, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{0.479, -1, -1, 0.481, 1, 1};
Physical Surface("perforate") = Surface In BoundingBox{-0.001, 0.021, -1, 0.401, 0.026, 1};
// Gmsh complains of prisms at this order, but writes them rightly.
Mesh.ElementOrder = 3;
Mesh.Binary = 1;
