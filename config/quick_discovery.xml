<?xml version="1.0" encoding="UTF-8"?>
<!-- A new client often misses Fast DDS's first answer, and then waits for a node's next announcement: 3 s by default. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="blaze_ros" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>300000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <!-- Fast DDS 3 otherwise looks up every type first, and about one new client in twelve then never finds a service. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
