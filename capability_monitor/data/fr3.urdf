<?xml version="1.0"?>
<!-- Franka FR3. Geometry and limits: Franka's control-parameter tables and libfranka. Inertials: franka_description 1.0.1.
     The position limits are the ends at which the position-based velocity limit is anchored. The visuals are rough shapes, and no use for collisions. -->
<robot name="fr3">
  <material name="shell"><color rgba="0.88 0.89 0.91 1"/></material>
  <material name="trim"><color rgba="0.2 0.21 0.24 1"/></material>
  <link name="fr3_link0">
    <visual><origin xyz="0 0 0.015" rpy="0 0 0"/><geometry><cylinder radius="0.1" length="0.03"/></geometry><material name="trim"/></visual>
    <visual><origin xyz="0 0 0.085" rpy="0 0 0"/><geometry><cylinder radius="0.075" length="0.11"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint1" type="revolute">
    <parent link="fr3_link0"/>
    <child link="fr3_link1"/>
    <origin xyz="0 0 0.333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7501" upper="2.7501" velocity="2.62" effort="87"/>
    <position_based_velocity_limits deceleration_limit="6.0" velocity_offset="0.3"/>
  </joint>
  <link name="fr3_link1">
    <inertial>
      <origin xyz="4.128e-07 -0.01812513 -0.0386036"/>
      <mass value="2.927465"/>
      <inertia ixx="0.02392732" iyy="0.02248216" izz="0.006350098" ixy="1.33179e-05" ixz="-0.0001140477" iyz="-0.001995032"/>
    </inertial>
    <visual><origin xyz="0 0 -0.0965" rpy="0 0 0"/><geometry><cylinder radius="0.056" length="0.193"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint2" type="revolute">
    <parent link="fr3_link1"/>
    <child link="fr3_link2"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.7918" upper="1.7918" velocity="2.62" effort="87"/>
    <position_based_velocity_limits deceleration_limit="2.585" velocity_offset="0.2"/>
  </joint>
  <link name="fr3_link2">
    <inertial>
      <origin xyz="0.003182886 -0.07432216 0.008814608"/>
      <mass value="2.935537"/>
      <inertia ixx="0.04193895" iyy="0.02514515" izz="0.06170214" ixy="0.0002025733" ixz="0.004077784" iyz="-0.004225216"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.06" length="0.17"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.045" length="0.18"/></geometry><material name="trim"/></visual>
    <visual><origin xyz="0 -0.097 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.052" length="0.194"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint3" type="revolute">
    <parent link="fr3_link2"/>
    <child link="fr3_link3"/>
    <origin xyz="0 -0.316 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9065" upper="2.9065" velocity="2.62" effort="87"/>
    <position_based_velocity_limits deceleration_limit="3.5" velocity_offset="0.2"/>
  </joint>
  <link name="fr3_link3">
    <inertial>
      <origin xyz="0.04070157 -0.004820057 -0.02897308"/>
      <mass value="2.244901"/>
      <inertia ixx="0.02410143" iyy="0.01974053" izz="0.01904449" ixy="0.002404695" ixz="-0.002856269" iyz="-0.002104213"/>
    </inertial>
    <visual><origin xyz="0 0 -0.061" rpy="0 0 0"/><geometry><cylinder radius="0.048" length="0.122"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.041 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.046" length="0.0825"/></geometry><material name="shell"/></visual>
    <visual><geometry><sphere radius="0.048"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint4" type="revolute">
    <parent link="fr3_link3"/>
    <child link="fr3_link4"/>
    <origin xyz="0.0825 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0481" upper="-0.1458" velocity="2.62" effort="87"/>
    <position_based_velocity_limits deceleration_limit="4.0" velocity_offset="0.3"/>
  </joint>
  <link name="fr3_link4">
    <inertial>
      <origin xyz="-0.0459101 0.0630493 -0.008518787"/>
      <mass value="2.615596"/>
      <inertia ixx="0.03452998" iyy="0.02888162" izz="0.04125471" ixy="0.01322552" ixz="0.01015143" iyz="-0.0009762834"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.055" length="0.15"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.04" length="0.16"/></geometry><material name="trim"/></visual>
    <visual><origin xyz="-0.041 0.06 0" rpy="1.5707963267948966 0 0.6"/><geometry><cylinder radius="0.044" length="0.146"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint5" type="revolute">
    <parent link="fr3_link4"/>
    <child link="fr3_link5"/>
    <origin xyz="-0.0825 0.384 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.8101" upper="2.8101" velocity="5.26" effort="12"/>
    <position_based_velocity_limits deceleration_limit="17.0" velocity_offset="0.35"/>
  </joint>
  <link name="fr3_link5">
    <inertial>
      <origin xyz="-0.00160396 0.02925363 -0.0972966"/>
      <mass value="2.327121"/>
      <inertia ixx="0.05161028" iyy="0.0478773" izz="0.01642363" ixy="-0.005715173" ixz="-0.003567317" iyz="0.01067399"/>
    </inertial>
    <visual><origin xyz="0 0 -0.135" rpy="0 0 0"/><geometry><cylinder radius="0.042" length="0.27"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint6" type="revolute">
    <parent link="fr3_link5"/>
    <child link="fr3_link6"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="0.54092" upper="4.5205" velocity="4.18" effort="12"/>
    <position_based_velocity_limits deceleration_limit="5.5" velocity_offset="0.35"/>
  </joint>
  <link name="fr3_link6">
    <inertial>
      <origin xyz="0.05971312 -0.04102947 -0.01016927"/>
      <mass value="1.817038"/>
      <inertia ixx="0.005412334" iyy="0.01405833" izz="0.01608082" ixy="0.006193456" ixz="0.001421929" iyz="-0.001314075"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.048" length="0.12"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.035" length="0.13"/></geometry><material name="trim"/></visual>
    <visual><origin xyz="0.044 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.038" length="0.088"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_joint7" type="revolute">
    <parent link="fr3_link6"/>
    <child link="fr3_link7"/>
    <origin xyz="0.088 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0196" upper="3.0196" velocity="5.26" effort="12"/>
    <position_based_velocity_limits deceleration_limit="17.0" velocity_offset="0.35"/>
  </joint>
  <link name="fr3_link7">
    <inertial>
      <origin xyz="0.004522582 0.008626192 -0.01616333"/>
      <mass value="0.6271433"/>
      <inertia ixx="0.0002109239" iyy="0.0001771857" izz="5.993191e-05" ixy="-2.433299e-05" ixz="4.56448e-05" iyz="8.74407e-05"/>
    </inertial>
    <visual><origin xyz="0 0 0.02" rpy="0 0 0"/><geometry><cylinder radius="0.043" length="0.14"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.0985" rpy="0 0 0"/><geometry><cylinder radius="0.032" length="0.017"/></geometry><material name="trim"/></visual>
  </link>
  <joint name="fr3_joint8" type="fixed">
    <parent link="fr3_link7"/>
    <child link="fr3_link8"/>
    <origin xyz="0 0 0.107" rpy="0 0 0"/>
  </joint>
  <link name="fr3_link8"/>
  <joint name="fr3_hand_joint" type="fixed">
    <parent link="fr3_link8"/>
    <child link="fr3_hand"/>
    <origin xyz="0 0 0" rpy="0 0 -0.7853981633974483"/>
  </joint>
  <link name="fr3_hand">
    <inertial>
      <origin xyz="-0.01 0 0.03"/>
      <mass value="0.73"/>
      <inertia ixx="0.001" iyy="0.0025" izz="0.0017" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0.03"/><geometry><box size="0.05 0.2 0.06"/></geometry><material name="shell"/></visual>
  </link>
  <joint name="fr3_hand_tcp_joint" type="fixed">
    <parent link="fr3_hand"/>
    <child link="fr3_hand_tcp"/>
    <origin xyz="0 0 0.1034" rpy="0 0 0"/>
  </joint>
  <link name="fr3_hand_tcp"/>
  <joint name="fr3_finger_joint1" type="prismatic">
    <parent link="fr3_hand"/>
    <child link="fr3_leftfinger"/>
    <origin xyz="0 0 0.0584" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" velocity="0.2" effort="100"/>
  </joint>
  <link name="fr3_leftfinger">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.015"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0.008 0.026"/><geometry><box size="0.018 0.014 0.052"/></geometry><material name="trim"/></visual>
  </link>
  <joint name="fr3_finger_joint2" type="prismatic">
    <parent link="fr3_hand"/>
    <child link="fr3_rightfinger"/>
    <origin xyz="0 0 0.0584" rpy="0 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="0.04" velocity="0.2" effort="100"/>
    <mimic joint="fr3_finger_joint1"/>
  </joint>
  <link name="fr3_rightfinger">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.015"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 -0.008 0.026"/><geometry><box size="0.018 0.014 0.052"/></geometry><material name="trim"/></visual>
  </link>
</robot>
