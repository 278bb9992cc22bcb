# The maker's meshes of each built-in robot, which are drawn in place of our shapes where their package is installed.
gen3:
  folder: kortex_description/arms/gen3/7dof/meshes
  links:
    base_link: base_link.dae
    shoulder_link: shoulder_link.dae
    half_arm_1_link: half_arm_1_link.dae
    half_arm_2_link: half_arm_2_link.dae
    forearm_link: forearm_link.dae
    spherical_wrist_1_link: spherical_wrist_1_link.dae
    spherical_wrist_2_link: spherical_wrist_2_link.dae
    bracelet_link: bracelet_with_vision_link.dae
gen3_6dof:
  folder: kortex_description/arms/gen3/6dof/meshes
  links:
    base_link: base_link.STL
    shoulder_link: shoulder_link.STL
    bicep_link: bicep_link.STL
    forearm_link: forearm_link.STL
    spherical_wrist_1_link: spherical_wrist_1_link.STL
    spherical_wrist_2_link: spherical_wrist_2_link.STL
    bracelet_link: bracelet_with_vision_link.STL
gen3_lite:
  folder: kortex_description/arms/gen3_lite/6dof/meshes
  links:
    base_link: base_link.STL
    shoulder_link: shoulder_link.STL
    arm_link: arm_link.STL
    forearm_link: forearm_link.STL
    lower_wrist_link: lower_wrist_link.STL
    upper_wrist_link: upper_wrist_link.STL
