from blaze_ros.cli import main

main(prog_name="blaze")
