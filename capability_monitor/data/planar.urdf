<?xml version="1.0"?>
<!-- The three-link planar arm of Pickard, Padois, Hladík and Daney: point masses at the links' ends.
     It moves in the x-y plane, and gravity points down y. -->
<robot name="planar">
  <link name="link0"/>
  <joint name="joint1" type="revolute">
    <parent link="link0"/>
    <child link="link1"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.7628" upper="1.7628" velocity="2.175" effort="87"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0.328 0 0"/>
      <mass value="1.9"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0.328 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0718" upper="-0.0698" velocity="2.175" effort="87"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0.394 0 0"/>
      <mass value="1.6"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0.394 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.0175" upper="3.7525" velocity="2.61" effort="12"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0.1385 0 0"/>
      <mass value="1.3"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="tip_joint" type="fixed">
    <parent link="link3"/>
    <child link="tip"/>
    <origin xyz="0.1385 0 0"/>
  </joint>
  <link name="tip"/>
</robot>
