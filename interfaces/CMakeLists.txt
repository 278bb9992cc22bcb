# Builds one package; scripts/environment.py lays out its source folder and sets PACKAGE and NEEDS.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE})

foreach(needed ament_cmake rosidl_default_generators ${NEEDS})
  find_package(${needed} REQUIRED)
endforeach()

# Python needs only the C type supports, and the C++ ones take most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")

file(GLOB definitions RELATIVE ${PROJECT_SOURCE_DIR} action/* msg/* srv/*)
rosidl_generate_interfaces(${PACKAGE} ${definitions} DEPENDENCIES ${NEEDS})

# Reading the same headers again is most of a compilation, so each library is compiled as one unit.
foreach(generator generator_c generator_py typesupport_c typesupport_fastrtps_c typesupport_introspection_c)
  set(target ${PACKAGE}__rosidl_${generator})
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()

# The types' descriptions have private names in common.
get_target_property(descriptions ${PACKAGE}__rosidl_generator_c SOURCES)
list(FILTER descriptions INCLUDE REGEX "__description\\.c$")
set_source_files_properties(${descriptions} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

ament_package()
