# Builds one package; scripts/environment.py lays out its source folder and sets PACKAGE and NEEDS.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE})

foreach(needed ament_cmake rosidl_default_generators ${NEEDS})
  find_package(${needed} REQUIRED)
endforeach()

file(GLOB definitions RELATIVE ${PROJECT_SOURCE_DIR} action/* msg/* srv/*)
rosidl_generate_interfaces(${PACKAGE} ${definitions} DEPENDENCIES ${NEEDS})

# Unity builds halve the wait. The other generated targets do not compile that way.
foreach(support c cpp fastrtps_c fastrtps_cpp)
  set(target ${PACKAGE}__rosidl_typesupport_${support})
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()

ament_package()
