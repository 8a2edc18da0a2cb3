# Threads take jobs that each build a page of strings, as a job queue's workers do. A small cache outlives the jobs.
cache = {}
Array.new(8) do |worker|
  Thread.new do
    12.times do |job|
      rows = Array.new(2500) { |row| 'x' * (200 + (row * 7919 + job) % 3000) }
      cache[[worker, job]] = rows.last.dup << 'y'
      rows.sum(&:bytesize)
      Thread.pass
    end
  end
end.each(&:join)
puts cache.size
