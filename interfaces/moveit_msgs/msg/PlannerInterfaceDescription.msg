string name
string pipeline_id
string[] planner_ids
