// Half the section of a rubber mount with a waist, in mm. Mesh it with:  gmsh -2 mount.geo
// x is the radius, and y runs along the axis.
plate = 22; height = 24; waist = 14; groove = 13; fine = 1.5; coarse = 4;

Point(1) = {0, 0, 0, coarse};
Point(2) = {plate, 0, 0, fine};
Point(3) = {waist, height / 2, 0, fine};
Point(4) = {plate, height, 0, fine};
Point(5) = {0, height, 0, coarse};
Point(6) = {waist + groove, height / 2, 0};

Line(1) = {1, 2};
Circle(2) = {2, 6, 3};
Circle(3) = {3, 6, 4};
Line(4) = {4, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("rubber") = {1};
Physical Curve("base") = {1};
Physical Curve("plate") = {4};

Mesh.ElementOrder = 2;  // so that the cells follow the groove
